import assert from "node:assert/strict";
import { ConnectionError, Tesseract, TimeoutError } from "tesseract";
import { readEvents } from "../../../runtime/client/events.ts";
import { ROOT, tempFolder } from "../../support/cli.ts";
import { sparePort } from "../../support/ports.ts";
import { serve } from "../../support/server.ts";
import { mockServer, MODEL } from "./support.ts";

const busy = (seconds) =>
  Response.json({ detail: "The queue is full" }, {
    status: 503,
    headers: { "retry-after": String(seconds) },
  });

Deno.test("a busy server is waited out, for as long as retryFor allows", async () => {
  await using server = mockServer((_, count) => count === 3 ? Response.json({ a: 1 }) : busy(0));
  assert.deepEqual(await Tesseract.fromUrl(server.url).apply({ b: 2 }), { a: 1 });
  assert.deepEqual(server.requests.map(({ body }) => body), Array(3).fill('{"inputs":{"b":2}}'));
  const impatient = Tesseract.fromUrl(server.url, { retryFor: 0 });
  await assert.rejects(impatient.apply({}), { status: 503, message: /queue is full/ });
  assert.equal(server.requests.length, 4);
  await assert.rejects(Tesseract.fromUrl(server.url, { timeout: 0.2 }).apply({}), TimeoutError);
});

Deno.test("our server's refusals of large requests arrive, and its 503s are waited out", async () => {
  const args = ["--max-queue", "0", "--max-body-size", "20000000"];
  await using server = await serve(MODEL, { args });
  const client = Tesseract.fromUrl(server.url);
  const x = new Float64Array(1_000_000).fill(3);
  const inTheWay = await client.submit("apply", { x: [1], seconds: 600 });
  const refusedAtFirst = client.apply({ x });
  await server.logged(/POST \/apply 503/);
  await inTheWay.cancel();
  assert.equal((await refusedAtFirst).y.data.at(-1), 9);
  await assert.rejects(client.apply({ x: new Float64Array(4_000_000) }), { status: 413 });
});

Deno.test("the server's time limit is a TimeoutError too", async () => {
  await using server = mockServer(() => Response.json({ detail: "Stopped" }, { status: 504 }));
  const expected = { name: "TimeoutError", status: 504, message: /Stopped/ };
  await assert.rejects(Tesseract.fromUrl(server.url).apply({}), expected);
});

Deno.test("a failed call is never sent twice, and a redirect is never followed", async () => {
  await using elsewhere = mockServer(() => Response.json({}));
  await using server = mockServer(({ path }) =>
    path === "/apply" ? Response.redirect(elsewhere.url, 307) : new Response("", { status: 503 })
  );
  const client = Tesseract.fromUrl(server.url, { token: "t" });
  await assert.rejects(client.apply({}), { status: 307, message: /redirect to http/ });
  await assert.rejects(client.jacobian({}, [], []), { status: 503 });
  assert.deepEqual([server.requests.length, elsewhere.requests.length], [2, 0]);
});

Deno.test("waitUntilReady outlasts a start, and says why it gave up", async () => {
  await using slow = mockServer((_, count) =>
    count < 3 ? busy(9) : Response.json({ status: "ok" })
  );
  await Tesseract.fromUrl(slow.url).waitUntilReady();
  assert.equal(slow.requests.length, 3);

  await using never = mockServer(() => busy(1));
  await assert.rejects(Tesseract.fromUrl(never.url).waitUntilReady({ timeout: 2 }), {
    name: "TimeoutError",
    message: /did not become ready.*queue is full/,
  });
  await using wrong = mockServer(() => new Response("", { status: 404 }));
  await assert.rejects(Tesseract.fromUrl(wrong.url).waitUntilReady(), { status: 404 });
});

Deno.test("what is no Tesseract, or stops half way, gives no result", async () => {
  await using page = mockServer(() => new Response("<html>Sign in</html>"));
  await assert.rejects(Tesseract.fromUrl(page.url).apply({}), /did not answer with JSON/);
  await using other = mockServer(() => Response.json({ paths: {} }));
  await assert.rejects(Tesseract.fromUrl(other.url).availableEndpoints(), /is no Tesseract/);
  await assert.rejects(Tesseract.fromUrl(other.url).health(), /is no Tesseract/);

  await using cut = mockServer(({ path }) =>
    path === "/openapi.json"
      ? Response.json({ paths: { "/apply": {} }, "x-supported-streams": [] })
      : new Response('event: partial\ndata: {"a":1}\n\nevent: result\ndata: {"a"', {
        headers: { "content-type": "text/event-stream" },
      })
  );
  const stream = Tesseract.fromUrl(cut.url).stream({});
  assert.deepEqual((await stream.next()).value, { a: 1 });
  await assert.rejects(stream.next(), ConnectionError);

  await assert.rejects(Tesseract.fromUrl(`http://127.0.0.1:${sparePort()}`).health(), {
    name: "ConnectionError",
    message: /Cannot reach http.*refused/i,
  });
});

Deno.test("a server's binref cannot name a file outside the output folder", async () => {
  using folder = tempFolder({ "out/a.bin": "a", "secret": "s" });
  await using server = mockServer(({ body }) => {
    const data = { buffer: JSON.parse(body).inputs.name, encoding: "binref" };
    return Response.json({ y: { object_type: "array", shape: [1], dtype: "uint8", data } });
  });
  const client = Tesseract.fromUrl(server.url, { outputPath: folder.join("out") });
  assert.equal((await client.apply({ name: "a.bin" })).y.data[0], 97);
  await assert.rejects(client.apply({ name: "../secret" }), /cannot be read/);
  await assert.rejects(Tesseract.fromUrl(server.url).apply({ name: "a.bin" }), /no folder is set/);
});

Deno.test("addresses are checked, and a password stays out of messages", async () => {
  await using server = mockServer(() => new Response("no", { status: 500 }));
  const client = Tesseract.fromUrl(server.url.replace("//", "//me:p%40ss@"));
  const { message } = await client.apply({}, { runId: "a&b" }).catch((error) => error);
  assert.equal(message, `${server.url}/apply answered 500: no`);
  const [{ path, headers }] = server.requests;
  assert.deepEqual([path, headers.get("authorization")], [
    "/apply?run_id=a%26b",
    `Basic ${btoa("me:p@ss")}`,
  ]);
  assert.equal(Tesseract.fromUrl("localhost:8000/a/").url, "http://localhost:8000/a");
  for (const bad of ["", "./model", "file:///tmp", "http://localhost/?a=1", undefined]) {
    assert.throws(() => Tesseract.fromUrl(bad), /Expected an address/);
  }
  assert.throws(() => Tesseract.fromUrl(server.url, { outputFormat: "json+binref" }), /outputPath/);
});

Deno.test("a loopback call does not go to the user's proxy", async () => {
  await using proxy = mockServer(() => new Response("", { status: 502 }));
  await using server = mockServer(() => Response.json({ status: "ok" }));
  const code = `import { Tesseract } from "./mod.ts";
    console.log((await Tesseract.fromUrl("${server.url}").health()).status);`;
  const env = { HTTP_PROXY: proxy.url, http_proxy: proxy.url, NO_PROXY: "", no_proxy: "" };
  const options = { args: ["eval", code], cwd: ROOT, env, stderr: "inherit" };
  const { stdout } = await new Deno.Command(Deno.execPath(), options).output();
  assert.deepEqual([new TextDecoder().decode(stdout), proxy.requests], ["ok\n", []]);
});

Deno.test("events read the same wherever their bytes are cut", async () => {
  const bytes = new TextEncoder().encode(': hi\n\nevent: a\ndata: "é"\n\nevent: b\r\ndata: 2\n\n');
  for (let cut = 0; cut <= bytes.length; cut++) {
    const events = await Array.fromAsync(readEvents([bytes.slice(0, cut), bytes.slice(cut)]));
    const read = events.map(({ name, data }) => [name, new TextDecoder().decode(data)]);
    assert.deepEqual(read, [["a", '"é"'], ["b", "2"]]);
  }
});
