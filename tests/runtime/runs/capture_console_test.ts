// The console is one for a whole thread, so each of these runs in a process of its own.
import assert from "node:assert/strict";
import { pathToFileURL } from "node:url";
import { ROOT, tempFolder, tesseract } from "../../support/cli.ts";
import { findProgram, testNeeding } from "../../support/components.ts";
import { eventually, serve } from "../../support/server.ts";

const api = (body, top = "") => `
import { logMetric, z } from "tesseract";
${top}
export const InputSchema = z.object({ id: z.string().default("") });
export const OutputSchema = z.object({ done: z.boolean() });
export async function apply({ id }, context) { ${body}; return { done: true }; }`;

async function applyOnce(project, flags = []) {
  const result = await tesseract(["runtime", ...flags, "apply", '{"inputs":{}}'], {
    cwd: project.path,
  });
  assert.deepEqual(result.json, { done: true });
  return { ...result, log: Deno.readTextFileSync(project.join("logs/tesseract.log")) };
}

testNeeding("sh", findProgram("sh"), "every way to print reaches stderr and the log", async () => {
  using project = tempFolder({
    "tesseract_api.ts": api(
      `const bytes = (text) => new TextEncoder().encode(text + "\\n");
      console.log("log %d", 1, { a: 2 });
      console.error("error");
      console.group("group"); console.warn("inner"); console.groupEnd();
      Deno.stdout.writeSync(bytes("sync"));
      await Deno.stderr.write(bytes("async"));
      await new Blob(["stream\\n"]).stream().pipeTo(Deno.stdout.writable);
      process.stdout.write("process\\n");
      await new Deno.Command("sh", { args: ["-c", "echo spawn; echo err >&2"] }).spawn().status;
      new Deno.Command("echo", { args: ["outputSync"], stdout: "inherit" }).outputSync();
      await Deno.spawn("echo", ["shorthand"]).status;
      await new Promise((done) => spawn("echo", ["node"], { stdio: "inherit" }).on("exit", done));
      const piped = await new Deno.Command("echo", { args: ["private"] }).output();
      console.log(piped.stdout.length);
      execSync("echo unlogged", { stdio: "inherit" })`,
      'import { execSync, spawn } from "node:child_process"; console.log("loading");',
    ),
  });
  const { stderr, log } = await applyOnce(project);
  assert.equal(
    log,
    "log 1 { a: 2 }\nerror\ngroup\n  inner\nsync\nasync\nstream\nprocess\nspawn\nerr\n" +
      "outputSync\nshorthand\nnode\n8\n",
  );
  assert.equal(stderr, `loading\n${log}unlogged\n`);
});

Deno.test("tracing shows inputs and outputs, and profiling finds the hot function", async () => {
  using project = tempFolder({
    "tesseract_api.ts": api(
      "hotLoop()",
      `function hotLoop() {
        let x = 0;
        for (const end = Date.now() + 300; Date.now() < end;) for (let i = 0; i < 1e5; i++) x += i % 7;
        return x;
      }`,
    ),
  });
  const { log } = await applyOnce(project, ["--tracing", "--profiling"]);
  assert.match(log, /apply called with \{ inputs: \{ id: "" \} \}/);
  assert.match(log, /apply returned after [\d.]+ ms \{ done: true \}/);
  assert.match(log, /excluding sub-calls\) ===\n.*\n[ \d.]+hotLoop \(tesseract_api.ts\)/);
  const { nodes } = JSON.parse(Deno.readTextFileSync(project.join("logs/profile.cpuprofile")));
  assert.ok(nodes.some((node) => node.callFrame.functionName === "hotLoop"));
});

Deno.test("inside a program, interleaved calls keep their own logs and other prints stay", async () => {
  const url = (path) => JSON.stringify(pathToFileURL(ROOT + path).href);
  using folder = tempFolder({
    "program.ts": `
      import { logMetric, z } from "tesseract";
      import { captureConsole } from ${url("runtime/runs/capture_console.ts")};
      import { callApi } from ${url("tests/support/api.ts")};
      captureConsole({ onlyInCalls: true });
      async function apply({ id }) {
        for (let i = 0; i < 3; i++) {
          console.log(id, i);
          logMetric(id, i);
          await new Promise((resolve) => setTimeout(resolve, 1));
        }
        return {};
      }
      const api = { InputSchema: z.object({ id: z.string() }), OutputSchema: z.object({}), apply };
      const calls = ["a", "b"].map((id) => callApi(api, "apply", { inputs: { id } }, { outputPath: id }));
      await new Promise((resolve) => setTimeout(resolve, 1));
      console.log("mine");
      await Promise.all(calls);`,
  });
  const { stdout, stderr } = await new Deno.Command(Deno.execPath(), {
    args: ["run", "-A", "--config", `${ROOT}deno.json`, "program.ts"],
    cwd: folder.path,
  }).output();
  assert.equal(new TextDecoder().decode(stdout), "mine\n");
  assert.match(new TextDecoder().decode(stderr), /b 0[^]*a 2/);
  for (const id of ["a", "b"]) {
    const read = (name) => Deno.readTextFileSync(folder.join(id, "logs", name));
    assert.equal(read("tesseract.log"), `${id} 0\n${id} 1\n${id} 2\n`);
    assert.deepEqual(
      read("metrics.csv").match(/,[ab],.*/g),
      [0, 1, 2].map((i) => `,${id},${i},${i}`),
    );
  }
});

testNeeding("sh", findProgram("sh"), "a served call's log grows while the call runs", async () => {
  await using server = await serve({
    source: api(`if (id) {
      console.log("started");
      const script = "echo child; until [ -e go ]; do sleep 0.02; done";
      await new Deno.Command("sh", { args: ["-c", script], cwd: context.outputPath }).spawn().status;
    }`),
  });
  await (await server.post("/apply?run_id=quiet", { inputs: {} })).json();
  const response = server.post("/apply?run_id=live", { inputs: { id: "x" } });
  const log = () =>
    Deno.readTextFile(`${server.outputPath}/run_live/logs/tesseract.log`).catch(() => "");
  try {
    await eventually(async () => await log() === "started\nchild\n");
  } finally {
    Deno.writeTextFileSync(`${server.outputPath}/go`, "");
  }
  assert.deepEqual(await (await response).json(), { done: true });
  const runs = [...Deno.readDirSync(server.outputPath)].filter(({ name }) =>
    name.startsWith("run_")
  );
  assert.deepEqual(runs.map(({ name }) => name), ["run_live"]);
});
