import assert from "node:assert/strict";
import { Guard } from "../../../runtime/server/guard.ts";
import { json, rawRequest, serveMoody, text } from "./moody.ts";

function admits(host, headers, settings = {}, method = "POST") {
  const guard = new Guard({ token: "", allowedOrigins: "", host: "0.0.0.0", ...settings });
  try {
    guard.checkOrigin(new Request(`http://${host}/apply`, { method, headers }));
    return true;
  } catch (error) {
    assert.equal(error.status, 403);
    return false;
  }
}

Deno.test("a client that is no browser may use any host name", () => {
  assert.ok(admits("solver.default.svc:8000", {}));
});

Deno.test("the server's own page may call it, directly or through a proxy", () => {
  for (const host of ["localhost:8000", "127.0.0.1:8000", "[::1]:8000", "10.1.2.3"]) {
    assert.ok(admits(host, { origin: `http://${host}` }), host);
  }
  const proxied = { origin: "https://lab.example", "sec-fetch-site": "same-origin" };
  assert.ok(admits("127.0.0.1:8000", proxied));
});

Deno.test("a page of another origin may not, even on this machine", () => {
  for (const origin of ["https://other.example", "http://localhost:3000", "null", "file://"]) {
    assert.ok(!admits("localhost:8000", { origin }), origin);
    assert.ok(!admits("localhost:8000", { origin, "sec-fetch-site": "same-site" }), origin);
  }
});

Deno.test("a name that was rebound to us is refused, unless it is listed or a token is needed", () => {
  for (const host of ["other.example:8000", "localhost.example", "127.0.0.1.example"]) {
    const headers = { origin: `http://${host}` };
    assert.ok(!admits(host, headers), host);
    assert.ok(admits(host, headers, { allowedOrigins: headers.origin }));
    assert.ok(admits(host, headers, { token: "secret" }));
  }
});

Deno.test("a rebound page cannot read from a local server either", () => {
  const reads = (host, agent) =>
    admits(host, { "user-agent": agent }, { host: "127.0.0.1" }, "GET");
  assert.ok(!reads("other.example:8000", "Mozilla/5.0"));
  assert.ok(reads("localhost:8000", "Mozilla/5.0"));
  assert.ok(reads("other.example:8000", "curl/8.0"));
});

Deno.test("a server with a token, a listed origin and a path prefix", async (t) => {
  const args = ["--path-prefix", "/models/heat/", "--allowed-origins", "https://lab.example/"];
  await using server = await serveMoody(args, { env: { TESSERACT_TOKEN: "s3cret" } });
  const headers = { authorization: "Bearer s3cret" };
  const root = new URL(server.url).origin;

  await t.step("serves its routes with the prefix and without", async () => {
    assert.equal(server.url, `${root}/models/heat`);
    for (const base of [server.url, root]) {
      await json(fetch(`${base}/health`));
      const job = await json(
        fetch(`${base}/apply`, {
          method: "POST",
          body: '{"inputs": {}}',
          headers: { ...headers, prefer: "respond-async" },
        }),
        202,
      );
      assert.equal(root + job.url, `${base}/jobs/${job.id}`);
      await json(fetch(root + job.url, { headers }));
    }
  });

  await t.step("wants the token everywhere but /health", async () => {
    for (const path of ["/openapi.json", "/metrics", "/jobs/1", "/input_schema"]) {
      await json(server.get(path), 401);
    }
    for (const authorization of ["", "Bearer s3cre", "Bearer s3cret2", "Basic s3cret"]) {
      const refusal = await server.apply({}, { headers: { authorization } });
      await json(refusal, 401);
      assert.equal(refusal.headers.get("www-authenticate"), "Bearer");
    }
    await json(server.apply({}, { headers }));
    assert.doesNotMatch(
      await text(server.get("/openapi.json", { headers })) + server.log,
      /s3cret/,
    );
  });

  await t.step("runs nothing for another origin's form", async () => {
    const file = server.file();
    const init = { headers: { ...headers, origin: "https://other.example" } };
    const refusal = await server.apply({ act: "mark", file }, init);
    assert.match((await json(refusal, 403)).detail, /--allowed-origins/);
    assert.equal(refusal.headers.get("access-control-allow-origin"), null);
    assert.throws(() => Deno.statSync(file), Deno.errors.NotFound);
  });

  await t.step("gives a listed origin its preflight and CORS headers", async () => {
    const origin = "https://lab.example";
    const preflight = ["OPTIONS /apply HTTP/1.1", "Host: any", `Origin: ${origin}`];
    assert.match(await rawRequest(server, preflight), /^HTTP\/1.1 204.*allow-headers: .*Authoriz/s);
    const response = await server.apply({}, { headers: { ...headers, origin } });
    await json(response);
    assert.equal(response.headers.get("access-control-allow-origin"), origin);
  });
});
