import assert from "node:assert/strict";
import { invoke } from "../../../../runtime/endpoints/invoke.ts";
import { ENDPOINTS } from "../../../../runtime/contract/endpoints.ts";
import { loadApi } from "../../../../runtime/project/load_api.ts";
import { resolveSettings } from "../../../../runtime/settings/settings.ts";
import { tempFolder, tesseract } from "../../../support/cli.ts";
import { assertClose } from "../support.ts";

/**
 * Each evaluation leaves its thread's name in `seen`. The first thread waits in its first steps
 * until a second has made one, so that no test depends on how fast a worker starts.
 */
const source = ({ top = "", fields = "", body = "", factor = "1", wait = true }) => `
import { array, differentiable, finiteDifferences, lazySequence, z } from "tesseract";
${top}
export const InputSchema = z.object({
  x: differentiable(array(["n"], "float64")), seen: z.string(), alone: z.boolean(), ${fields}
});
export const OutputSchema = z.object({ y: differentiable(array(["n"], "float64")) });
const me = self.name === "batch" ? crypto.randomUUID() : "main";
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
export async function apply(inputs, context) {
  const { x: { data: x }, seen, alone } = inputs;
  const moved = x.filter((t) => !Number.isInteger(t)).length;
  if (moved === 0 && !alone && me === "main") await pause(30);
  if (moved === 1) Deno.writeTextFileSync(seen + "/" + me, ".", { append: true });
  const lonely = () => [...Deno.readDirSync(seen)].length < 2;
  if (moved === 1 && !alone && ${wait}) while (lonely() && !context.signal.aborted) await pause(5);
  ${body}
  return { y: x.map((t, i) => ${factor} * (1e6 * (i % 2) + Math.sin(t) + 2 * t * x[0])) };
}
export const { jacobian, vectorJacobianProduct } = finiteDifferences(apply);
`;

/** A `body` for a worker that must be judged before it may step: the first thread waits for it. */
const AWAIT_WORKER = 'if (me !== "main") Deno.writeTextFileSync(context.inputPath + "/up", "");' +
  'const up = () => [...Deno.readDirSync(context.inputPath)].some(({ name }) => name === "up");' +
  "if (moved === 1) while (!up()) await pause(5);";

const X = Array.from({ length: 24 }, (_, i) => i + 1);

async function jacobianOn(folder, threads, inputs = {}, options = {}) {
  using seen = tempFolder();
  const given = { apiPath: folder.path, inputPath: folder.path, outputPath: folder.path };
  const settings = resolveSettings({
    given: { ...given, threads, device: "cpu", loglevel: "error" },
    env: {},
  });
  const all = { x: X, seen: seen.path, alone: threads === 1, ...inputs };
  const body = { inputs: all, jac_inputs: ["x"], jac_outputs: ["y"] };
  const api = await loadApi(settings);
  const outcome = await invoke(api, ENDPOINTS.jacobian, body, { settings, ...options })
    .then(({ value }) => ({ data: value.y.x.data }), (error) => ({ error }));
  const steps = seen.list().reduce((sum, name) => sum + Deno.statSync(seen.join(name)).size, 0);
  return { ...outcome, threads: seen.list().length, steps };
}

Deno.test("results are the same bits on any number of threads", async () => {
  using folder = tempFolder({ "tesseract_api.ts": source({}) });
  const progress = [];
  const alone = await jacobianOn(folder, 1, {}, { onProgress: (p) => progress.push(p) });
  assert.deepEqual([alone.threads, progress.at(-1)], [1, { done: 24, total: 24 }]);
  assertClose(alone.data[25], Math.cos(2) + 2, 1e-5);
  for (const threads of [2, 3]) {
    const shared = await jacobianOn(folder, threads);
    assert.ok(shared.threads > 1);
    assert.deepEqual(shared.data, alone.data);
  }
});

Deno.test("inputs that do not clone are made again in each worker", async () => {
  using folder = tempFolder({
    "tesseract_api.ts": source({
      top: "class Gain { #k; constructor(k) { this.#k = k } get k() { return this.#k } }",
      fields: "gain: z.number().transform((k) => new Gain(k)), more: lazySequence(z.number())",
      factor: "inputs.gain.k * inputs.more[0]",
    }),
    "item0.json": "3",
  });
  const { data, threads } = await jacobianOn(folder, 2, { gain: 2, more: "@item*.json" });
  assert.equal(threads, 2);
  assertClose(
    X.slice(1).map((t) => data[25 * (t - 1)]),
    X.slice(1).map((t) => 6 * (Math.cos(t) + 2)),
    1e-4,
  );
});

Deno.test("a module that is another model when loaded again stays on one thread", async () => {
  const model = source({
    factor: '(me === "main" ? 1 : 2)',
    wait: false,
    body: AWAIT_WORKER + "if (moved === 1) await pause(1);",
  });
  using folder = tempFolder({ "tesseract_api.ts": model });
  const { data, threads } = await jacobianOn(folder, 2);
  assert.equal(threads, 1);
  assertClose(data[24 * 24 - 1], Math.cos(24) + 2, 1e-5);
});

Deno.test("a failure in a worker names its direction and line, and stops every thread", async () => {
  const body =
    'if (moved === 1 && me !== "main") throw new RangeError("diverged"); await pause(20);';
  using folder = tempFolder({ "tesseract_api.ts": source({ body }) });
  const { error, steps } = await jacobianOn(folder, 2);
  assert.match(error.message, /along x\[\d+\] = \d+: diverged/);
  assert.match(error.cause.stack, /^RangeError: diverged\n.*tesseract_api\.ts:\d+/);
  assert.ok(steps < 24, `${steps} evaluations`);
});

Deno.test("a model that exits in a worker fails the call", async () => {
  const body = 'if (moved === 1 && me !== "main") Deno.exit(3);';
  using folder = tempFolder({ "tesseract_api.ts": source({ body }) });
  assert.match((await jacobianOn(folder, 2)).error.message, /along x.*exit with code 3/);
});

Deno.test("a model that is only noisy still gets threads", async () => {
  // Noise in every output, so that no two evaluations agree by chance.
  const body = AWAIT_WORKER + "if (moved === 1 && lonely()) await pause(500);" +
    "for (let i = 0; i < x.length; i++) x[i] += 1e-11 * Math.random();";
  using folder = tempFolder({ "tesseract_api.ts": source({ body, wait: false }) });
  const { data, threads } = await jacobianOn(folder, 2);
  assert.equal(threads, 2);
  assertClose(data[25 * 22], Math.cos(23) + 2, 1e-5);
});

Deno.test("an abort ends the batch", async () => {
  using folder = tempFolder({ "tesseract_api.ts": source({ body: "await pause(10);" }) });
  const abort = new AbortController();
  const options = { signal: abort.signal, onProgress: () => abort.abort(new Error("enough")) };
  const { error, steps } = await jacobianOn(folder, 2, {}, options);
  assert.equal(error.message, "enough");
  assert.ok(steps < 48, `${steps} evaluations`);
});

Deno.test("the command says where it ran, and ends though its workers are idle", async () => {
  using folder = tempFolder({ "tesseract_api.ts": source({}) });
  using seen = tempFolder();
  const inputs = { x: X, seen: seen.path, alone: false };
  const body = { inputs, vjp_inputs: ["x"], vjp_outputs: ["y"], cotangent_vector: { y: X } };
  const args = ["run", folder.path, "vector-jacobian-product", JSON.stringify(body)];
  const env = { TESSERACT_THREADS: "2", TESSERACT_DEVICE: "cpu" };
  const { json, stderr } = await tesseract(args, { env, cwd: folder.path });
  assertClose(json.x.data.buffer[1], 2 * (Math.cos(2) + 2), 1e-5);
  const [why, where, ...rest] = stderr.split("\n");
  assert.match(why, /^Not using SIMD, because the model does not compile: .*_api\.ts:\d+:\d+: /);
  assert.match(
    where,
    /^Finite differences ran on cpu \(2 threads\), with \d+ evaluations \(method: finite-differences\)$/,
  );
  assert.deepEqual(rest, [""]);
});
