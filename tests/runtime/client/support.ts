import { join } from "node:path";

export const MODEL = join(import.meta.dirname, "model.ts");

/** A server on loopback that answers as `handler` says, and keeps what it was asked. */
export function mockServer(handler) {
  const requests = [];
  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, async (request) => {
    const { pathname, search } = new URL(request.url);
    const seen = { path: pathname + search, headers: new Headers(request.headers) };
    requests.push(Object.assign(seen, { body: await request.text() }));
    return handler(seen, requests.length);
  });
  return {
    url: `http://127.0.0.1:${server.addr.port}`,
    requests,
    [Symbol.asyncDispose]: () => server.shutdown(),
  };
}
