import assert from "node:assert/strict";
import {
  array,
  differentiable,
  finiteDifferences,
  lazySequence,
  ndarray,
  scalar,
  z,
} from "tesseract";
import { defineApi } from "../../../../runtime/project/load_api.ts";
import { resolveSettings } from "../../../../runtime/settings/settings.ts";
import { localCallee } from "../../../../runtime/checks/callee.ts";
import { checkGradients } from "../../../../runtime/checks/gradients/check.ts";
import { tempFolder } from "../../../support/cli.ts";
import {
  AWKWARD,
  check,
  DEGENERATE,
  dense,
  elementwise,
  ENDPOINTS,
  exportsOf,
  jitter,
  range,
  statuses,
  summed,
} from "./models.ts";

const PASSED = ["passed", "passed", "passed"];
const sine = elementwise(Math.sin, Math.cos);
const point = (n) => ({ x: range(n, (i) => jitter(i + 0.25)) });
const culprits = ({ findings }) => findings.map((f) => [f.outcome, f.output, f.input]);
const total = (calls) => Object.values(calls).reduce((a, b) => a + b);

Deno.test("correct gradients pass, however awkward the model", async () => {
  for (const [name, [model, x]] of Object.entries({ ...AWKWARD, ...DEGENERATE })) {
    assert.deepEqual(statuses(await check(exportsOf(model), { x })), PASSED, name);
  }
});

Deno.test("a right gradient is not failed by the slope on one stair of terms that cancel", async () => {
  for (
    const [c, at] of [[99083.19448927807, 0.4464000000000027], [
      296483.13895244483,
      1.924799999999999,
    ]]
  ) {
    const model = elementwise((t) => (t + c) * (t + c) - c * c - 2 * c * t, (t) => 2 * t);
    assert.deepEqual(statuses(await check(exportsOf(model), { x: [at] })), PASSED);
  }
});

Deno.test("the same models fail with one derivative dropped, flipped, 30% off or NaN", async () => {
  for (const [name, [model, x]] of Object.entries(AWKWARD)) {
    for (const factor of [0, -1, 1.3, NaN]) {
      const faulty = exportsOf(model, (_e, _i, j, value) => j === 0 ? factor * value : value);
      const { endpoints: [report] } = await check(faulty, { x }, { endpoints: ["jacobian"] });
      assert.equal(report.status, "failed", `${name}, times ${factor}`);
      assert.ok(report.findings.every(({ input }) => input === "x[0]"), name);
    }
  }
});

Deno.test("a slope that is claimed where there is none fails", async () => {
  for (const [name, [model, x]] of Object.entries(DEGENERATE)) {
    const faulty = exportsOf(model, (_e, _i, j, value) => j === x.length - 1 ? 1e7 : value);
    assert.deepEqual(
      statuses(await check(faulty, { x }, { endpoints: ["jacobian"] })),
      ["failed"],
      name,
    );
  }
});

Deno.test("one wrong element of fifty is found, and blamed on its own endpoint", async () => {
  const models = [sine, summed(Math.sin, Math.cos), { ...sine, dtype: "float32" }];
  for (const [seed, at] of [0, 49, 17, 31, 8, 24, 40, 3, 48].entries()) {
    const [model, guilty] = [models[seed % 3], Math.floor(seed / 3)];
    const fault = (name, _i, j, value) =>
      name === ENDPOINTS[guilty] && j === at ? 1.2 * value : value;
    const report = await check(exportsOf(model, fault), point(50), { seed });
    assert.deepEqual(statuses(report), PASSED.with(guilty, "failed"));
    // No seed can miss it, since nothing is left out.
    assert.deepEqual(report.endpoints.map(({ inputs }) => inputs), [50, 50, 50]);
    const [finding, ...others] = report.endpoints[guilty].findings;
    assert.deepEqual([finding.input, others], [`x[${at}]`, []]);
    assert.ok(Math.abs(finding.measured - Math.cos(point(50).x[at])) < 1e-3);
  }
});

Deno.test("one wrong entry of a dense 50 × 50 Jacobian is found", async () => {
  const fault = (_e, i, j, value) => i === 37 && j === 12 ? 2 * value : value;
  for (const report of (await check(exportsOf(dense(50), fault), point(50))).endpoints) {
    assert.deepEqual(culprits(report), [["wrong", "y[37]", "x[12]"]]);
  }
});

Deno.test("one wrong element is found among more than the calls can cover", async () => {
  for (const [seed, model] of [sine, summed(Math.sin, Math.cos)].entries()) {
    for (const endpoint of ENDPOINTS) {
      const faulty = exportsOf(model, (_e, _i, j, value) => j === 611 ? 1.5 * value : value);
      const options = { seed, endpoints: [endpoint], maxEvals: 200 };
      const [report] = (await check(faulty, point(900), options)).endpoints;
      assert.ok(report.inputs < 100);
      assert.deepEqual(report.findings.map(({ input }) => input), ["x[611]"], endpoint);
    }
  }
});

Deno.test("maxEvals bounds all calls together", async () => {
  const noisy = elementwise((x) => x + jitter(x), () => 1);
  for (const maxEvals of [6, 7, 8, 10, 13, 20, 23, 50, 161]) {
    for (const [model, n] of [[sine, 1], [sine, 4], [sine, 70], [dense(30), 2], [noisy, 30]]) {
      const exports = exportsOf(model);
      const report = await check(exports, point(n), { maxEvals });
      assert.equal(total(exports.calls), report.calls);
      assert.ok(report.calls <= maxEvals, `${report.calls} calls for ${maxEvals}`);
      if (model !== noisy) assert.deepEqual(statuses(report), PASSED, `${maxEvals}, n = ${n}`);
    }
  }
  await assert.rejects(
    check(exportsOf(sine), point(3), { maxEvals: 5 }),
    /the first takes 6 calls/,
  );
});

Deno.test("maxOutputSamples bounds the calls to a VJP", async () => {
  const exports = exportsOf(dense(20));
  assert.deepEqual(statuses(await check(exports, point(5), { maxOutputSamples: 3 })), PASSED);
  assert.ok(exports.calls.vector_jacobian_product <= 3);
});

Deno.test("noise that no step overcomes is not called a wrong gradient, nor a pass", async () => {
  let draws = 0;
  for (const noise of [jitter, () => jitter(draws++)]) {
    const report = await check(
      exportsOf(elementwise((x) => 1e-6 * x + noise(x), () => 1e-6)),
      point(2),
    );
    assert.deepEqual(statuses(report), Array(3).fill("inconclusive"));
  }
});

Deno.test("a check that compares nothing does not pass", async () => {
  const masked = await check(exportsOf(elementwise(() => NaN, () => 0)), point(3));
  assert.deepEqual(statuses(masked), Array(3).fill("inconclusive"));
  const drowned = { ...elementwise((x) => 1e20 + x, () => 2), dtype: "float32" };
  assert.deepEqual(
    statuses(await check(exportsOf(drowned), point(3))),
    Array(3).fill("inconclusive"),
  );
  await assert.rejects(check(exportsOf(sine), { x: [] }), /no derivative to check.*x.*empty/s);
  const { InputSchema, OutputSchema, apply } = exportsOf(sine);
  await assert.rejects(
    check({ InputSchema, OutputSchema, apply }, point(1)),
    /no gradient endpoint/,
  );
});

Deno.test("handlers that misuse their vectors, or throw, fail", async () => {
  const right = exportsOf(sine);
  const report = await check({
    ...right,
    jacobian: () => assert.fail("Not written yet"),
    jacobianVectorProduct: (inputs, i, o, { x }) =>
      right.jacobianVectorProduct(inputs, i, o, { x: { data: x.data.map(Math.abs) } }),
  }, point(3));
  assert.deepEqual(statuses(report), ["failed", "failed", "passed"]);
  assert.match(report.endpoints[0].error, /Not written yet/);
});

Deno.test("an apply that fails on both sides of the point is reported", async () => {
  const right = exportsOf(sine);
  const apply = (inputs) => inputs.x.data[0] === 1 ? right.apply(inputs) : assert.fail("Diverged");
  const [report] = (await check({ ...right, apply }, { x: [1] })).endpoints;
  assert.equal(report.status, "failed");
  assert.match(report.findings[0].error, /Diverged/);
});

Deno.test("a given step is the first, and others are tried if it does not serve", async () => {
  const right = exportsOf(sine);
  const seen = [];
  const exports = {
    ...right,
    apply: (inputs) => (seen.push(inputs.x.data[0]), right.apply(inputs)),
  };
  await check(exports, { x: [1] }, { eps: 7, epsFor: new Map([["x", 0.125]]) });
  assert.deepEqual(seen.slice(0, 4), [1, 1, 1.125, 0.875]);
  for (const eps of [1e-30, 1e-15, 3, 1e3]) {
    assert.deepEqual(statuses(await check(exports, { x: [1] }, { eps })), PASSED, `eps ${eps}`);
  }
});

Deno.test("rtol decides, down to what differences can resolve", async () => {
  const off = exportsOf(sine, (_e, _i, _j, value) => 1.001 * value);
  assert.deepEqual(statuses(await check(off, point(4))), PASSED);
  assert.deepEqual(statuses(await check(off, point(4), { rtol: 1e-4 })), Array(3).fill("failed"));
  for (const dtype of ["float64", "float32"]) {
    assert.deepEqual(
      statuses(await check(exportsOf({ ...sine, dtype }), point(9), { rtol: 0 })),
      PASSED,
    );
  }
});

Deno.test("paths through records, lists, defaults, bounds and files are all checked", async () => {
  const vector = differentiable(array([null], "float64"));
  const apply = ({ rate, layers, samples }) => {
    const parts = [...Object.values(layers), ...samples].flatMap(({ data }) => [...data]);
    const sum = rate + parts.reduce((sum, value) => sum + value ** 2, 0);
    layers["a.b/{c}"].data.fill(0);
    return { sum };
  };
  const api = defineApi({
    InputSchema: z.object({
      rate: differentiable(scalar("float64", { min: 0 })).default(0),
      layers: z.record(z.string(), vector),
      samples: lazySequence(vector),
      absent: vector.optional(),
    }),
    OutputSchema: z.object({ sum: differentiable(scalar("float64")) }),
    apply,
    ...finiteDifferences(apply),
  });
  using folder = tempFolder({ "0.json": "[1, 2]", "1.json": "[3]" });
  const settings = resolveSettings({
    given: { inputPath: folder.path, loglevel: "warning" },
    env: {},
  });
  const inputs = { layers: { "a.b/{c}": [4, 5] }, samples: "@*.json" };
  const report = await checkGradients(
    localCallee(api, { settings }),
    new TextEncoder().encode(JSON.stringify({ inputs })),
    { rtol: 1e-4, maxEvals: 1000, seed: 1, baseDir: folder.path },
  );
  assert.deepEqual(statuses(report), PASSED);
  assert.deepEqual(report.endpoints.map(({ counts }) => counts.agrees), [6, 6, 6]);
  assert.match(report.notes.join(), /absent is not checked/);
});

Deno.test("a complex Jacobian is compared in both parts", async () => {
  const field = differentiable(array([1], "complex128"));
  const squaring = (sign) => ({
    InputSchema: z.object({ x: field }),
    OutputSchema: z.object({ y: field }),
    apply: ({ x: { data: [a, b] } }) => ({ y: [{ re: a * a - b * b, im: 2 * a * b }] }),
    jacobian: ({ x: { data: [a, b] } }) => ({
      y: { x: ndarray([[{ re: 2 * a, im: sign * 2 * b }]]) },
    }),
  });
  const x = { shape: [1], dtype: "complex128", data: { buffer: ["1+3j"], encoding: "json" } };
  assert.deepEqual(statuses(await check(squaring(1), { x })), ["passed"]);
  const [conjugated] = (await check(squaring(-1), { x })).endpoints;
  assert.deepEqual(culprits(conjugated), [["wrong", "y[0].imag", "x[0]"]]);
});

Deno.test("an unknown path or endpoint is refused by name", async () => {
  const refused = (options, message) =>
    assert.rejects(check(exportsOf(sine), point(1), options), message);
  await refused({ inputPaths: ["y"] }, /--input-paths takes a differentiable input \(x\), got "y"/);
  await refused({ outputPaths: ["x"] }, /--output-paths .*\(y\)/);
  await refused({ endpoints: ["jacobain"] }, /Did you mean "jacobian"/);
  await refused({ epsFor: new Map([["z", 1]]) }, /--eps-for names "z"/);
});
