/** A server that is left running: loads that fail or hang, leftovers, and its own end. */
import assert from "node:assert/strict";
import { globSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { selfCommand } from "../../../platform/installation.ts";
import { tempFolder } from "../../support/cli.ts";
import { start } from "../../support/executable.ts";
import { eventually, serve } from "../../support/server.ts";
import { bodiesIn, json, marks, open, serveMoody, text } from "./moody.ts";

const unixOnly = { ignore: Deno.build.os === "windows" };
const AS_JOB = { headers: { prefer: "respond-async" } };
const outcome = (server, { url }) => json(server.get(url, { headers: { prefer: "wait=60" } }));
const statusOf = async (responding) => {
  const response = await responding;
  await response.body.cancel();
  return response.status;
};

/** A model whose load does what the file `mood` says. */
const modelOf = (mood, answer = 1) => `
  import { z } from "tesseract";
  const mood = () => Deno.readTextFileSync(${JSON.stringify(mood)});
  if (mood() === "fail") throw new Error("the licence server is down");
  while (mood() === "hang") await new Promise((resolve) => setTimeout(resolve, 20));
  export const InputSchema = z.object({ say: z.string().default(""), gate: z.string().default("") });
  export const OutputSchema = z.object({ answer: z.int() });
  export async function apply({ say, gate }) {
    while (gate && !await Deno.stat(gate + ".go").catch(() => false));
    if (say) throw new Error(say);
    return { answer: ${answer} };
  }`;

function moodyProject(mood) {
  const folder = tempFolder({ mood });
  const write = (name, text) => Deno.writeTextFileSync(folder.join(name), text);
  Deno.mkdirSync(folder.join("model"));
  write("model/tesseract_api.ts", modelOf(folder.join("mood")));
  return Object.assign(folder, { write });
}

Deno.test("a slow first load is announced, answers 503, and can be stopped", unixOnly, async () => {
  using folder = moodyProject("hang");
  const command = [...selfCommand(), "serve", folder.join("model"), "--port", "0"];
  await using server = await start(command, /loading .* port (\d+) answers 503/, {
    cwd: folder.path,
  });
  const statuses = ["/livez", "/readyz", "/health", "/apply"]
    .map((path) => statusOf(fetch(`http://127.0.0.1:${server.match[1]}${path}`)));
  assert.deepEqual(await Promise.all(statuses), [200, 503, 503, 503]);
  assert.equal((await server.stop()).code, 0);
});

Deno.test("a replacement worker", async (t) => {
  using folder = moodyProject("");
  await using server = await serve(folder.join("model"), {
    args: ["--timeout", "1", "--job-timeout", "60"],
  });
  const apply = (inputs, init) => server.post("/apply", { inputs }, init);

  await t.step("that fails to load leaves jobs waiting", async () => {
    const gate = folder.join("gate");
    const first = await json(apply({ gate, say: "bad" }, AS_JOB), 202);
    const queued = await json(apply({}, AS_JOB), 202);
    folder.write("mood", "fail");
    open(gate);
    await server.logged(/licence server is down/);
    assert.equal((await outcome(server, first)).status, "failed");
    assert.equal((await json(server.get(queued.url))).status, "queued");
    folder.write("mood", "");
    assert.equal((await outcome(server, queued)).status, "succeeded");
  });

  await t.step("that hangs shows in the probes, and holds up no time limit or end", async () => {
    folder.write("mood", "hang");
    const say = "a\n2026-01-01T00:00:00Z POST /forged 200\r\x1b[2J";
    const failing = await json(apply({ say }, AS_JOB), 202);
    assert.equal((await outcome(server, failing)).error.status, 500);
    assert.match((await json(apply({}), 504)).detail, /No worker loaded/);
    const statuses = ["/livez", "/readyz", "/health"].map((path) => statusOf(server.get(path)));
    assert.deepEqual(await Promise.all(statuses), [200, 503, 503]);
    await json(apply({}, AS_JOB), 202);
    server.kill();
    await server.exited;
    assert.doesNotMatch(server.log, /calls that are left/);
  });

  await t.step("a caller's text stays text in the log", async () => {
    await server.logged(/a\n {2}2026-01-01T00:00:00Z POST \/forged 200\\u000d\\u001b\[2J/);
  });
});

Deno.test("--load-timeout ends a load that hangs", async () => {
  using folder = moodyProject("hang");
  const serving = serve(folder.join("model"), { args: ["--load-timeout", "1"] });
  await assert.rejects(serving, /still loading after 1 s/);
});

Deno.test("--reload", async (t) => {
  using folder = moodyProject("");
  await using server = await serve(folder.join("model"), { args: ["--reload"] });
  const apply = (inputs, init) => server.post("/apply", { inputs }, init);
  const answers = (want) =>
    eventually(async () => (await (await apply({})).json()).answer === want);

  await t.step("keeps jobs waiting through a typo", async () => {
    const gate = folder.join("gate");
    await json(apply({ gate }, AS_JOB), 202);
    const queued = await json(apply({}, AS_JOB), 202);
    folder.write("model/tesseract_api.ts", "export const {");
    await server.logged(/reloading/);
    open(gate);
    await eventually(async () => await statusOf(server.get("/health")) === 503);
    folder.write("model/tesseract_api.ts", modelOf(folder.join("mood"), 2));
    await outcome(server, queued);
    assert.deepEqual(await json(server.get(queued.result_url)), { answer: 2 });
  });

  await t.step("follows a folder that is replaced", async () => {
    Deno.renameSync(folder.join("model"), folder.join("earlier"));
    Deno.mkdirSync(folder.join("model"));
    for (const answer of [3, 4]) {
      folder.write("model/tesseract_api.ts", modelOf(folder.join("mood"), answer));
      await answers(answer);
    }
    folder.write("model/never_imported.ts", "");
    await server.logged(/never_imported.ts changed/);
  });
});

Deno.test("bodies and leftovers", unixOnly, async (t) => {
  using temporary = tempFolder();
  const env = { TMPDIR: temporary.path };
  await using server = await serveMoody(["--max-decompressed-bytes", "3MB"], { env });
  const gzipped = (bytes) =>
    server.post("/apply", bytes, { headers: { "content-encoding": "gzip" } });
  const padded = (size) => `{"inputs": {"x": [4]}${" ".repeat(size)}}`;

  await t.step("gzip is unpacked, within the expansion limit", async () => {
    for (const size of [0, 2e6]) {
      assert.deepEqual((await json(gzipped(gzipSync(padded(size))))).y.data.buffer, [8]);
    }
    // The second ends in a small member, so its trailer understates it.
    const large = gzipSync(padded(4e6));
    for (const bomb of [large, await new Blob([large, gzipSync(" ")]).bytes()]) {
      assert.match((await json(gzipped(bomb), 413)).detail, /decompressed-bytes/);
    }
    for (const bad of [padded(0), gzipSync(padded(0)).subarray(0, -4)]) {
      assert.match((await json(gzipped(bad), 400)).detail, /not the gzip/);
    }
  });

  await t.step("a caller who hangs up leaves no binrefs, and takes no other's", async () => {
    const headers = { accept: "application/json+binref" };
    const { y } = await json(server.post("/apply?run_id=same", { inputs: {} }, { headers }));
    for (const path of ["/apply", "/apply?run_id=same"]) {
      const [file, client] = [server.file(), new AbortController()];
      const inputs = { act: "busyGate", file };
      const calling = server.post(path, { inputs }, { headers, signal: client.signal });
      await marks(file);
      client.abort();
      await assert.rejects(calling);
      await eventually(() => server.log.includes(`POST ${path} 499`));
      open(file);
      await server.works();
    }
    assert.deepEqual(globSync("*/*", { cwd: server.outputPath }), [y.data.buffer.split(":")[0]]);
  });

  await t.step("a server that is killed leaves no body", async () => {
    const file = server.file();
    const calls = [server.apply({ act: "spin", file })];
    await marks(file);
    calls.push(server.post("/apply", padded(2e6)));
    await eventually(() => bodiesIn(temporary.path).length === 1);
    server.kill("SIGKILL");
    await Promise.allSettled(calls);
    await eventually(() => globSync("tesseract-*", { cwd: temporary.path }).length === 0);
  });

  await t.step("what nobody lived to remove goes at the next start", async () => {
    Deno.mkdirSync(temporary.join("tesseract-held-0"));
    Deno.writeTextFileSync(temporary.join("tesseract-held-0/tesseract-body-0"), "");
    await using next = await serveMoody(["--shutdown-timeout", "0.5", "--stop-grace", "0"], {
      env,
    });
    await eventually(() => bodiesIn(temporary.path).length === 0);

    const file = next.file();
    const spinning = next.apply({ act: "spin", file });
    await marks(file);
    next.kill();
    assert.match((await json(spinning, 503)).detail, /shutting down/, "at --shutdown-timeout");
    await next.exited;
  });
});

Deno.test("a server outlives running out of file descriptors", unixOnly, async () => {
  using folder = moodyProject("");
  const command = [
    "sh",
    "-c",
    'ulimit -n 100; exec "$@"',
    "sh",
    ...selfCommand(),
    "serve",
    "./model",
  ];
  await using server = await start([...command, "--port", "0"], /Serving .* at (http:\S+)\n/, {
    cwd: folder.path,
  });
  const url = new URL(server.match[1]);
  const apply = (inputs) =>
    fetch(`${url}apply`, { method: "POST", body: JSON.stringify({ inputs }) });
  const failing = apply({ gate: folder.join("gate"), say: "replace me" });
  await eventually(async () => (await text(fetch(`${url}metrics`))).includes("_running 1\n"));
  const address = { hostname: url.hostname, port: +url.port };
  const crowd = await Promise.all(Array.from({ length: 120 }, () => Deno.connect(address)));
  await eventually(() => /New clients wait while \d+ are connected/.test(server.log()));
  open(folder.join("gate"));
  await text(failing, 500);
  await new Promise((resolve) => setTimeout(resolve, 300));
  for (const connection of crowd) connection.close();
  await eventually(() => apply({}).then(async (r) => (await r.json()).answer === 1, () => false));
});
