import assert from "node:assert/strict";
import { tempFolder } from "../../../support/cli.ts";
import { serve } from "../../../support/server.ts";

const IMPORTS = 'import { array, differentiable, finiteDifferences, scalar, z } from "tesseract";';

/** Serves the module, and gives a function that asks it one UM-Bridge question. */
async function bridged(source, { files = {}, ...options } = {}) {
  const folder = tempFolder({ "tesseract_api.ts": IMPORTS + source, ...files });
  const server = await serve(folder.path, options);
  const { models: [name] } = await (await server.get("/Info")).json();
  async function ask(operation, body = {}) {
    const response = await server.post(`/${operation}`, { name, ...body });
    return { status: response.status, ...await response.json() };
  }
  return {
    ask,
    server,
    name,
    async refuses(operation, body, type, pattern, status = 400) {
      const answer = await ask(operation, body);
      assert.deepEqual([answer.status, answer.error?.type], [status, type], JSON.stringify(answer));
      assert.deepEqual(Object.keys(answer.error), ["type", "message"]);
      assert.match(answer.error.message, pattern);
    },
    async [Symbol.asyncDispose]() {
      await server[Symbol.asyncDispose]();
      folder[Symbol.dispose]();
    },
  };
}

function assertClose(actual, expected) {
  assert.equal(actual.length, expected.length);
  actual.forEach((x, i) => assert.ok(Math.abs(x - expected[i]) < 1e-6, `${actual} ≠ ${expected}`));
}

const PRODUCT = `
export const InputSchema = z.object({
  shift: z.number().default(0),
  A: differentiable(array([2, "n"], "float64")),
  inner: z.object({ x: differentiable(array(["n"], "float32")), label: z.string() })
    .default({ x: [1, 1, 1], label: "kept" }),
  gain: differentiable(scalar("float64", { min: 0 })),
  nap: z.number().default(0),
});
export const OutputSchema = z.object({
  label: z.string(),
  y: differentiable(array([2], "float64")),
  logs: differentiable(array(["n"], "float64")),
});
export async function apply({ shift, A, inner: { x, label }, gain, nap }) {
  if (nap) console.log("napping"), await new Promise((resolve) => setTimeout(resolve, nap));
  if (label !== "kept") throw new Error("Another label");
  const n = x.shape[0];
  const y = [0, 1].map((i) => gain * x.data.reduce((s, v, j) => s + A.data[i * n + j] * v, shift));
  return { label, y, logs: Float64Array.from(x.data, Math.log) };
}
`;
const input = [[1, 2, 3, 4, 5, 6], [1, 1, 2], [2]];

Deno.test("UM-Bridge: vectors are the differentiable fields, flat and in order", async (t) => {
  const gradients = "export const { jacobianVectorProduct, vectorJacobianProduct } =";
  await using model = await bridged(`${PRODUCT} ${gradients} finiteDifferences(apply);`, {
    args: ["--timeout", "5", "--stop-grace", "0"],
    stillClock: true,
  });
  const { ask, refuses } = model;

  await t.step("support and sizes", async () => {
    assert.deepEqual((await ask("ModelInfo")).support, {
      Evaluate: true,
      Gradient: true,
      ApplyJacobian: true,
      ApplyHessian: false,
    });
    for (const config of [undefined, null, [], {}]) {
      assert.deepEqual(await ask("InputSizes", { config }), { status: 200, inputSizes: [6, 3, 1] });
    }
    const config = { sizes: { n: 5 } };
    assert.deepEqual((await ask("InputSizes", { config })).inputSizes, [10, 5, 1]);
    assert.deepEqual((await ask("OutputSizes", { config })).outputSizes, [2, 5]);
  });

  await t.step("values and derivatives", async () => {
    const logs = [0, 0, Math.LN2];
    assert.deepEqual(await ask("Evaluate", { input }), { status: 200, output: [[18, 42], logs] });
    assert.deepEqual((await ask("Evaluate", { input, config: { shift: 1 } })).output[0], [20, 44]);
    const between = { input, outWrt: 0, inWrt: 0 };
    const pulled = await ask("Gradient", { ...between, sens: [1, 10] });
    assertClose(pulled.output, [2, 2, 4, 20, 20, 40]);
    assertClose((await ask("ApplyJacobian", { ...between, inWrt: 2, vec: [3] })).output, [27, 63]);
  });

  await t.step("infinity is carried, and NaN is an error", async () => {
    const at = (x) => ({ input: input.with(1, [x, 1, 1]) });
    assert.deepEqual((await ask("Evaluate", at(0))).output[1], [-Infinity, 0, 0]);
    await refuses("Evaluate", at(-1), "InvalidOutput", /"logs" holds NaN/, 500);
  });

  await t.step("what is wrong is named", async () => {
    const invalid = (operation, body, pattern) => refuses(operation, body, "InvalidInput", pattern);
    await invalid("Evaluate", { input: [[1]] }, /3 vectors \(A, inner.x, gain\), got 1/);
    await invalid("Evaluate", { input: input.with(1, [1]) }, /"inner.x", a list of 3 numbers/);
    await invalid("Evaluate", { input: input.with(2, ["2"]) }, /"gain".*"2" in it/);
    await invalid("Evaluate", { input: input.with(2, [-1]) }, /inputs.gain: Expected/);
    await invalid("Evaluate", { input, config: { shfit: 1 } }, /shfit/);
    await invalid("Evaluate", { input, config: { gain: 1 } }, /input vector 2/);
    await invalid("InputSizes", { config: { sizes: { m: 1 } } }, /"m", which is no size name/);
    await invalid("InputSizes", { config: { sizes: { A: [3, 3] } } }, /its shape is \[2, n\]/);
    await invalid("InputSizes", { config: { sizes: { gain: 2 } } }, /its shape is \[\]/);
    for (const inner of [3, "text", []]) {
      await invalid("Evaluate", { input, config: { inner } }, /config\.inner must be an object/);
    }
    await invalid("InputSizes", { config: { sizes: { n: 1.5 } } }, /whole number/);
    await invalid(
      "Gradient",
      { input, outWrt: 2, inWrt: 0, sens: [] },
      /outWrt must be from 0 to 1/,
    );
    await invalid("Gradient", { input, outWrt: 0, inWrt: 0, sens: [1] }, /sens stands for "y"/);
    await refuses("Evaluate", { name: "other", input }, "ModelNotFound", /not "other"/);
    await refuses("ApplyHessian", { input }, "UnsupportedFeature", /second derivatives/);
    const broken = await model.server.post("/Evaluate", "{");
    assert.deepEqual([broken.status, (await broken.json()).error.type], [400, "InvalidInput"]);
  });

  await t.step("a failure and the time limit", async () => {
    const failing = { input, config: { inner: { label: "" } } };
    await refuses("Evaluate", failing, "InvalidOutput", /Internal Server Error/, 500);
    await Promise.all([
      refuses("Evaluate", { input, config: { nap: 1e6 } }, "InvalidOutput", /time limit/, 504),
      model.server.logged(/napping/).then(() => model.server.advance(5001)),
    ]);
  });
});

Deno.test("UM-Bridge: a Jacobian alone gives both products", async () => {
  await using model = await bridged(
    `${PRODUCT} export const { jacobian } = finiteDifferences(apply);`,
  );
  const between = { input, outWrt: 0, inWrt: 0 };
  const pulled = await model.ask("Gradient", { ...between, sens: [1, 10] });
  assertClose(pulled.output, [2, 2, 4, 20, 20, 40]);
  const pushed = await model.ask("ApplyJacobian", { ...between, vec: [0, 0, 1, 10, 0, 0] });
  assertClose(pushed.output, [4, 20]);
});

Deno.test("UM-Bridge: with nothing marked, floats; free sizes from config or a test case", async () => {
  const source = `
    export const InputSchema = z.object({
      a: z.number(),
      counts: array(["m"], "int32").default([1, 2]),
      weights: array(["m"], "float64"),
      list: z.array(z.number()),
      byName: z.record(z.string(), array([null], "float64")),
      extra: array([null], "float64").optional(),
    });
    export const OutputSchema = z.object({
      all: array([null], "float64"), none: z.number().optional(), a: z.number(), n: z.int(),
    });
    export const apply = ({ a, weights, list, byName }) => (
      { all: [...weights.data, ...list, ...byName.q.data, ...byName.p.data], a, n: 1 }
    );`;
  const inputs = { a: 1, weights: [1, 2], list: [1, 2, 3], byName: { p: [1], q: [1, 2] } };
  const spec = JSON.stringify({ endpoint: "apply", payload: { inputs } });
  await using model = await bridged(source, { files: { "test_cases/first.json": spec } });
  const sizes = async (config) => [
    (await model.ask("InputSizes", { config })).inputSizes,
    (await model.ask("OutputSizes", { config })).outputSizes,
  ];
  assert.deepEqual(await sizes({}), [[1, 2, 3, 1, 2, 0], [8, 0, 1]]);
  assert.deepEqual(
    await sizes({ counts: [1, 2, 3, 4], sizes: { list: 1, extra: 7 } }),
    [[1, 4, 1, 1, 2, 7], [8, 0, 1]],
  );
  const { output } = await model.ask("Evaluate", {
    input: [[9], [1, 2], [3, 4, 5], [6], [7, 8], []],
  });
  assert.deepEqual(output, [[1, 2, 3, 4, 5, 7, 8, 6], [], [9]]);
  await model.refuses("Gradient", {}, "UnsupportedFeature", /no VJP/);
  const huge = { config: { sizes: { list: 1e9 } } };
  await model.refuses("OutputSizes", huge, "InvalidInput", /made-up numbers for "list"/);
});

Deno.test("UM-Bridge: a size that nothing tells is asked for, and abstractEval spares a call", async () => {
  await using model = await bridged(`
    export const InputSchema = z.object({ x: differentiable(array(["n"], "float64")) });
    export const OutputSchema = z.object({ y: differentiable(array([null], "float64")) });
    export function apply() { throw new Error("Not to be called"); }
    export const abstractEval = ({ x }) => ({ y: { shape: [2 * x.shape[0]], dtype: "float64" } });`);
  await model.refuses("InputSizes", {}, "InvalidInput", /config {"sizes":{"n":3}}/);
  const { outputSizes } = await model.ask("OutputSizes", { config: { sizes: { n: 4 } } });
  assert.deepEqual(outputSizes, [8]);
});
