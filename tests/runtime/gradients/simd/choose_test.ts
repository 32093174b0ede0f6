import assert from "node:assert/strict";
import { finiteDifferences } from "tesseract";
import { invoke } from "../../../../runtime/endpoints/invoke.ts";
import { ENDPOINTS } from "../../../../runtime/contract/endpoints.ts";
import { defineApi, loadApi } from "../../../../runtime/project/load_api.ts";
import { resolveSettings } from "../../../../runtime/settings/settings.ts";
import { EXAMPLE, tempFolder, tesseract } from "../../../support/cli.ts";
import { stillClock } from "../../../support/clock.ts";
import { assertClose } from "../support.ts";

const N = 40;
const X = Array.from({ length: N }, (_, i) => (i + 1) / N);

/** y[i] = x[i]³ + x[0]·sin(x[i]), whose Jacobian has 3x² + x[0]·cos(x) on most of its diagonal. */
const source = ({ top = "", body = "", dtype = "float64", refine = "" }) => `
import { array, differentiable, finiteDifferences, z } from "tesseract";
export const InputSchema = z.object({ x: differentiable(array(["n"], "${dtype}")) })${refine};
export const OutputSchema = z.object({ y: differentiable(array(["n"], "${dtype}")) });
${top}
export function apply({ x: { data: x } }, context) {
  const y = x.map((t) => t ** 3 + x[0] * Math.sin(t));
  ${body}
  return { y };
}
export const { jacobian } = finiteDifferences(apply);
`;

/**
 * Calls a gradient endpoint, and counts the real function's calls, whose results `spoil` may change
 * behind the compiler's back. Only the first call takes time, so that any batch seems to repay
 * compiling, and no program seems too slow.
 */
async function gradient(
  folder,
  { simd = true, options = {}, vjp = false, spoil = undefined, x = X } = {},
) {
  const given = { apiPath: folder.path, outputPath: folder.path, simd, threads: 1, device: "cpu" };
  const settings = resolveSettings({ given: { ...given, loglevel: "error" }, env: {} });
  const loaded = await loadApi(settings);
  using clock = stillClock();
  let calls = 0;
  function apply(inputs, context) {
    if (calls++ === 0) clock.advance(30);
    const outputs = loaded.exports.apply(inputs, context);
    spoil?.(outputs.y, inputs.x.data);
    return outputs;
  }
  const exports = { ...loaded.exports, apply, ...finiteDifferences(apply, options) };
  const api = defineApi(exports, loaded.source);
  const [endpoint, body] = vjp
    ? ["vector_jacobian_product", {
      vjp_inputs: ["x"],
      vjp_outputs: ["y"],
      cotangent_vector: { y: X },
    }]
    : ["jacobian", { jac_inputs: ["x"], jac_outputs: ["y"] }];
  const { value } = await invoke(api, ENDPOINTS[endpoint], { inputs: { x }, ...body }, {
    settings,
  });
  return { data: (vjp ? value : value.y).x.data, calls };
}

/** Returns the real calls with SIMD and without, after checking that the results are the same. */
async function bothWays(model, how = {}) {
  using folder = tempFolder({ "tesseract_api.ts": source(model) });
  const [simd, plain] = [
    await gradient(folder, how),
    await gradient(folder, { ...how, simd: false }),
  ];
  assert.deepEqual(simd.data, plain.data);
  return { data: simd.data, calls: simd.calls, plainCalls: plain.calls };
}

const CASES = {
  "central differences": [{}, {}],
  "forward differences": [{}, { options: { algorithm: "forward" } }],
  "a given step": [{}, { options: { eps: 1e-4 } }],
  "SPSA": [{}, { options: { algorithm: "stochastic", numSamples: 19, seed: 3 } }],
  "a VJP": [{}, { vjp: true }],
  "float32": [{ dtype: "float32" }, {}],
  "a kink at the point": [{ body: "if (x[19] > 0.5) y[19] += x[19] - 0.5;" }, {}],
  "NaN on one side": [{ body: "y[39] += 0 * Math.sqrt(1 - x[39]);" }, {}],
  "a bound in the schema": [{
    refine: ".refine(({ x }) => x.data[39] <= 1)",
    body: "if (x[39] > 1) y[39] = 1e6;",
  }, {}],
};

for (const [name, [model, how]] of Object.entries(CASES)) {
  Deno.test(`SIMD takes most evaluations and changes no bit, with ${name}`, async () => {
    const { calls, plainCalls } = await bothWays(model, how);
    assert.ok(calls < plainCalls / 3, `${calls} of ${plainCalls} calls were real`);
  });
}

const LONG = Array.from({ length: 150 }, (_, i) => (i + 1) / 150);

Deno.test("a long batch keeps its bits, whether its lanes share much, little or a fault", async () => {
  for (
    const body of [
      "",
      "for (let k = 0; k < 9; k++) { const s = y.reduce((a, b) => a + b); y.set(y.map((v) => v / s)); }",
      "if (x[70] > 71 / 150) throw new Error('out of range');",
    ]
  ) {
    const { calls, plainCalls } = await bothWays({ body }, { x: LONG });
    assert.ok(calls < plainCalls / 3, `${calls} of ${plainCalls} calls were real`);
  }
});

Deno.test("the lanes that share values are checked too", async () => {
  using folder = tempFolder({ "tesseract_api.ts": source({}) });
  const spoil = (y, x) =>
    y[0] += x.filter((v, j) => v !== LONG[j]).length === 1 ? x[0] - LONG[0] : 0;
  const { data } = await gradient(folder, { x: LONG, spoil });
  assert.deepEqual(data, (await gradient(folder, { x: LONG, spoil, simd: false })).data);
});

Deno.test("a group in which the model would print is redone by the real function", async () => {
  const { data, calls, plainCalls } = await bothWays({
    body: "if (x[19] > 0.5) console.debug();",
  });
  assertClose(data[19 * N + 19], 0.75 + Math.cos(0.5) / N, 1e-8);
  assert.ok(calls > 8 && calls < plainCalls / 2, `${calls} of ${plainCalls} calls were real`);
});

Deno.test("a throw on both sides of one input is the author's own error", async () => {
  const body = `if (x[19] !== 0.5) throw new Error("too cold: " + x[19].toFixed(2));`;
  using folder = tempFolder({ "tesseract_api.ts": source({ body }) });
  await assert.rejects(gradient(folder, { options: { eps: 0.01 } }), /x\[19\].*too cold: 0\.49/);
});

const IMPURE = {
  "writes a file": { body: `Deno.writeTextFileSync(context.outputPath + "/note", "");` },
  "prints": { body: "console.debug();" },
  "counts its calls": { top: "export let calls = 0;", body: "calls++;" },
  "counts its calls in an object": { top: "export const seen = { n: 0 };", body: "seen.n++;" },
  "keeps its inputs": { top: "export const kept = [];", body: "kept.push(x);" },
  "reads what a function may change": {
    top: "let gain = 1; export const setGain = (to) => gain = to;",
    body: "y[0] *= gain;",
  },
};

for (const [name, model] of Object.entries(IMPURE)) {
  Deno.test(`every evaluation is real for a model that ${name}`, async () => {
    const { calls, plainCalls } = await bothWays(model);
    assert.equal(calls, plainCalls);
  });
}

Deno.test("a kernel that differs in the last bit is discarded", async () => {
  const { calls, plainCalls } = await bothWays({}, { spoil: (y) => y[7] *= 1 + 2 ** -52 });
  assert.ok(calls > plainCalls);
});

Deno.test("a kernel that is wrong in one column alone is discarded", async () => {
  const spoil = (y, x) => y[0] += x[21] - X[21];
  const { data } = await bothWays({}, { spoil, options: { eps: 1e-5 } });
  assertClose(data[21], 1, 1e-9);
});

Deno.test("a mismatch late in a batch discards the results before it", async () => {
  // Right wherever several inputs move, as at the first check.
  const spoil = (y, x) => {
    const moved = x.filter((t, i) => t !== X[i]);
    if (moved.length === 1) y[0] += moved[0] - X[x.indexOf(moved[0])];
  };
  const { data } = await bothWays({}, { spoil, options: { eps: 1e-5 } });
  assertClose(data.slice(1, N), Array(N - 1).fill(1), 1e-9);
});

Deno.test("the line says when SIMD ran, and TESSERACT_SIMD=0 turns it off", async () => {
  const run = (steps, n, env) => {
    const u0 = Array.from({ length: n }, (_, i) => 0.5 + 0.4 * Math.sin(i));
    const body = { inputs: { u0, steps, rate: 1e-3 }, jac_inputs: ["u0"], jac_outputs: ["u"] };
    const flags = ["--device", "cpu", "--threads", "2", "--output-path", folder.path];
    return tesseract(["run", EXAMPLE, "jacobian", JSON.stringify(body), ...flags], { env });
  };
  using folder = tempFolder();
  // On a busy machine V8 may optimise a program so late that JavaScript is found to be faster.
  const optimised = { DENO_V8_FLAGS: "--no-liftoff" };
  const [simd, plain, small] = await Promise.all(
    [run(1500, 256, optimised), run(1500, 256, { TESSERACT_SIMD: "0" }), run(1, 2, {})],
  );
  assert.match(simd.stderr, /ran on cpu \(\d threads?; SIMD\)/);
  assert.doesNotMatch(plain.stderr + small.stderr, /SIMD/);
  assert.deepEqual(simd.json, plain.json);
});
