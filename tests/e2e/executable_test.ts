import assert from "node:assert/strict";
import { dirname, join } from "node:path";
import { testWithEngine } from "../build/support/engine.ts";
import { EXAMPLE } from "../support/cli.ts";
import { assertArrayClose, run, start, succeeded } from "../support/executable.ts";
import { findPythonProgram, hasPythonPackage } from "../support/python.ts";
import { checkImage } from "./image.ts";
import { canRun, isWindows, test, useSandbox } from "./sandbox.ts";
import "./portable.ts";

const hasAdapter = Boolean(await navigator.gpu?.requestAdapter());

const request = { inputs: { times: [1, 2], damping: 0 }, jac_outputs: ["signal"] };
const jacobianRequest = JSON.stringify({ ...request, jac_inputs: ["times"] });
const jacobian = [[Math.cos(1), 0], [0, Math.cos(2)]];

test("init writes a Tesseract that runs and has types", async ({ tesseract, options }) => {
  const stdin = JSON.stringify({ inputs: request.inputs });
  const { json } = await tesseract(["run", "./wave", "apply", "-"], { stdin });
  assertArrayClose(json.signal, [Math.sin(1), Math.sin(2)], 1e-15);
  const check = [Deno.execPath(), "check", "--no-npm", "--no-remote"];
  succeeded(await run(check, { cwd: join(options.cwd, "wave") }));
});

test(
  "it carries the worker of a Python Tesseract",
  async ({ tesseract }) => {
    succeeded(await tesseract(["init", "--name", "p", "--target-dir", "p", "--recipe", "python"]));
    succeeded(await tesseract(["test", "./p", "--python", findPythonProgram("python")]));
  },
  "tesseract_core",
  !isWindows && hasPythonPackage("tesseract_core"),
);

test("a bad input exits with 2 and names the field", async ({ tesseract }) => {
  const { code, stdout, stderr } = await tesseract(["run", "./wave", "apply", '{"inputs":{}}']);
  assert.deepEqual([code, stdout], [2, ""]);
  assert.match(stderr, /inputs\.times/);
});

test("it is tesseract-runtime under that name", async ({ folder, executable, options }) => {
  const alias = folder.join(`tesseract-runtime${isWindows ? ".exe" : ""}`);
  (isWindows ? Deno.copyFileSync : Deno.symlinkSync)(executable, alias);
  const env = { ...options.env, TESSERACT_API_PATH: "wave" };
  const { json } = await run([alias, "jacobian", jacobianRequest], { ...options, env });
  assertArrayClose(json.signal.times, jacobian, 1e-8);
});

test("a long gradient runs on threads that share tesseract", async ({ tesseract, options }) => {
  Deno.writeTextFileSync(
    join(options.cwd, "slow.ts"),
    `import { array, differentiable, finiteDifferences, z } from "tesseract";
    const vector = differentiable(array(["n"], "float64"));
    export const InputSchema = z.object({ x: vector }), OutputSchema = z.object({ y: vector });
    const helped = import.meta.dirname + "/helped";
    const pause = (ms: number) => new Promise((resolve) => setTimeout(resolve, ms));
    export async function apply({ x }: { x: { data: Float64Array } }) {
      const moved = x.data.filter((v) => !Number.isInteger(v)).length;
      if (moved === 0) await pause(40);
      // The first thread takes no step until another has, however long that needs to start.
      if (moved === 1 && self.name === "batch") Deno.writeTextFileSync(helped, "");
      while (moved === 1 && !await Deno.stat(helped).catch(() => false)) await pause(5);
      return { y: x.data.map((v) => v * v) };
    }
    export const { vectorJacobianProduct } = finiteDifferences(apply);`,
  );
  const x = Array.from({ length: 24 }, (_, i) => i + 1);
  const cotangent_vector = { y: x.map(() => 1) };
  const body = { inputs: { x }, vjp_inputs: ["x"], vjp_outputs: ["y"], cotangent_vector };
  const args = ["run", "slow.ts", "vector-jacobian-product", JSON.stringify(body)];
  const { json, stderr } = await tesseract(args, {
    env: { ...options.env, TESSERACT_THREADS: "2" },
    signal: AbortSignal.timeout(120_000),
  });
  assertArrayClose(json.x, x.map((v) => 2 * v), 1e-6);
  assert.match(stderr, /2 threads/);
});

test("the author's line is shown for an exception", async ({ tesseract, options }) => {
  Deno.writeTextFileSync(
    join(options.cwd, "failing.ts"),
    `import { z } from "tesseract";
    export const InputSchema = z.object({}), OutputSchema = z.object({});
    export function apply(): never { throw new Error("diverged"); }`,
  );
  const { code, stderr } = await tesseract(["run", "failing.ts", "apply", '{"inputs":{}}']);
  assert.equal(code, 1);
  assert.match(stderr, /^Error: diverged\n.*failing\.ts:3:\d+\)?\n$/);
});

test("it serves, and stops on a signal", async ({ executable, options }) => {
  const command = [executable, "serve", "./wave", "--port", "0"];
  await using server = await start(command, /http:\/\/\S+(?=\s)/, options);
  const [url] = server.match;
  const headers = { "content-type": "application/json" };
  const answer = await fetch(`${url}/jacobian`, { method: "POST", headers, body: jacobianRequest });
  assertArrayClose((await answer.json()).signal.times, jacobian, 1e-8);
  assert.equal((await (await fetch(`${url}/openapi.json`)).json()).info.title, "wave");
  assert.match(await (await fetch(`${url}/metrics`)).text(), /^# TYPE tesseract_/m);
  const { code, log } = await server.stop();
  if (!isWindows) assert.equal(code, 0, log);
});

test("a Tesseract's own imports load", async ({ tesseract, options }) => {
  const cwd = join(options.cwd, "own");
  succeeded(await tesseract(["init", "--name", "own", "--target-dir", cwd]));
  const edit = (file, change) =>
    Deno.writeTextFileSync(join(cwd, file), change(Deno.readTextFileSync(join(cwd, file))));
  edit("deno.json", (text) => text.replace('"tesseract"', '"own": "./own.ts", $&'));
  edit("tesseract_api.ts", (text) => `import n from "own"; ${text.replace("* value", "* n")}`);
  Deno.writeTextFileSync(join(cwd, "own.ts"), "export default 21;");
  // A compiled binary hands such a Tesseract to the deno on PATH.
  const PATH = dirname(Deno.execPath());
  const env = { ...options.env, PATH };
  const { json } = await tesseract(["run", ".", "apply", "@example.json"], { cwd, env });
  assert.deepEqual(json.y.data.buffer, [42, 42, 42]);
});

test("it writes a build context that holds the runtime", async ({ tesseract, options }) => {
  const context = join(options.cwd, "context");
  succeeded(await tesseract(["build", "wave", "--generate-only", "--build-dir", context]));
  assert.match(Deno.readTextFileSync(join(context, "Dockerfile")), /^ENTRYPOINT .*/m);
});

testWithEngine("the executable builds an image that serves the model and the pages", async () => {
  const { tesseract } = await useSandbox();
  const [image] = (await tesseract(["build", "wave", "--tag", "executable"])).json;
  const { signal } = await checkImage(image, request.inputs);
  assertArrayClose(signal, [Math.sin(1), Math.sin(2)], 1e-15);
});

async function matchesOnTheGpu({ tesseract }) {
  const inputs = { u0: Array.from({ length: 16 }, (_, i) => 0.5 + 0.3 * Math.sin(i)), steps: 20 };
  const body = JSON.stringify({ inputs, jac_inputs: ["u0"], jac_outputs: ["u"] });
  const on = (device) => tesseract(["run", EXAMPLE, "jacobian", body, "--device", device]);
  const [cpu, gpu] = await Promise.all([on("cpu"), on("gpu")]);
  assertArrayClose(gpu.json.u.u0, cpu.json.u.u0.data.buffer, 1e-5);
}
test(
  "WebGPU agrees with the CPU",
  matchesOnTheGpu,
  "an adapter",
  hasAdapter && canRun,
);

test("runs a script, and sweeps on threads", async ({ tesseract, options }) => {
  Deno.writeTextFileSync(
    join(options.cwd, "wave", "study.ts"),
    `import { fit, Tesseract } from "tesseract";
    if (import.meta.main) {
      await using wave = Tesseract.fromApi(import.meta.dirname!);
      const inputs = { times: [1, 2], damping: Number(Deno.args[0]) };
      const [{ signal }]: any[] = await wave.applyMany([inputs]);
      const start = { ...inputs, damping: 1 };
      const result = await fit(wave, { inputs: start, free: ["damping"], match: { signal } });
      console.log(result.inputs.damping.toFixed(6));
    }`,
  );
  assert.equal(
    succeeded(await tesseract(["script", "wave/study.ts", "0.25"])).stdout,
    "0.250000\n",
  );
  const swept = await tesseract(["sweep", "./wave", "times=[0]", "--vary", "damping=1,2"]);
  assert.equal(succeeded(swept).stdout, "damping,signal[0],energy,error\n1,0,0,\n2,0,0,\n");
});
