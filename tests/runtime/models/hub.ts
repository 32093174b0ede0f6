/** A stand-in for the Hugging Face Hub and for a plain file server, on loopback. */
import { createHash } from "node:crypto";

export const sha256 = (bytes) => createHash("sha256").update(bytes).digest("hex");
export const COMMIT = "c0ffee".padEnd(40, "0");

/**
 * Serves `files` as the repository lab/model, and under /plain/. Those named *.bin are "large", so
 * known by SHA-256. `intercept(request, bytes)` may answer a download in the server's place.
 */
export function startHub(files) {
  const entry = ([path, text]) => ({
    type: "file",
    path,
    size: text.length,
    oid: createHash("sha1").update(`blob ${text.length}\0${text}`).digest("hex"),
    lfs: path.endsWith(".bin") ? { oid: sha256(text), size: text.length } : undefined,
  });
  const hub = { files, requests: [], downloads: [], token: undefined, intercept: undefined };

  async function answer(request) {
    const path = decodeURIComponent(new URL(request.url).pathname);
    hub.requests.push(path);
    if (hub.token && request.headers.get("authorization") !== `Bearer ${hub.token}`) {
      return Response.json({ error: "Invalid credentials" }, { status: 401 });
    }
    if (["main", COMMIT].includes(path.replace("/api/models/lab/model/revision/", ""))) {
      return Response.json({ id: "lab/model", sha: COMMIT });
    }
    if (path === `/api/models/lab/model/tree/${COMMIT}`) {
      return Response.json(Object.entries(hub.files).map(entry));
    }
    const name = path.replace(`/lab/model/resolve/${COMMIT}/`, "").replace("/plain/", "");
    if (!Object.hasOwn(hub.files, name)) return Response.json({ error: "No" }, { status: 404 });
    const text = hub.files[name];
    const [first] = request.headers.get("range")?.match(/\d+/) ?? [];
    hub.downloads.push(`${name} from ${first ?? 0}`);
    const instead = await hub.intercept?.(request, text);
    if (instead) return instead;
    if (!first) return new Response(text);
    if (Number(first) >= text.length) return new Response(null, { status: 416 });
    return new Response(text.slice(Number(first)), { status: 206 });
  }

  const stopping = new AbortController();
  const options = { hostname: "127.0.0.1", port: 0, onListen() {}, signal: stopping.signal };
  const server = Deno.serve(options, answer);
  return Object.assign(hub, {
    url: `http://127.0.0.1:${server.addr.port}`,
    [Symbol.asyncDispose]: () => (stopping.abort(), server.finished),
  });
}

/** The first `count` characters of `text`, then silence until `broken` breaks the connection. */
export function cutShort(text, count, broken = undefined) {
  return new Response(
    new ReadableStream({
      start(controller) {
        controller.enqueue(new TextEncoder().encode(text.slice(0, count)));
        broken?.then(() => controller.close());
      },
    }),
    { headers: { "content-length": `${text.length}` } },
  );
}
