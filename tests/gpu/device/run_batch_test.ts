import assert from "node:assert/strict";
import { measureCosts } from "../../../gpu/device/costs.ts";
import { DeviceError } from "../../../gpu/device/gpu.ts";
import { runBatch } from "../../../gpu/device/run_batch.ts";
import { FAULTS } from "../../../gpu/wgsl/library.ts";
import { buildProgram } from "../../../gpu/wgsl/program.ts";
import { relativeError } from "../../support/reaction_diffusion.ts";
import { compileSource, differences, field, oneHot, signs, testOnDevice } from "./support.ts";

const x = field(100);

const MIXING = `function apply(x, { steps }) {
  let u = Float64Array.from(x);
  for (let t = 0; t < steps; t++) {
    const mean = u.reduce((sum, v) => sum + v * v, 0) / u.length;
    u = u.map((v, i) => Math.sin(v + mean) * u[(i + 1) % u.length] + 0.3);
  }
  return u;
}`;

testOnDevice("every kind of batch gives the same answer in one chunk or many", async (gpu) => {
  const { bound, f } = await compileSource(MIXING, x, { steps: 3 });
  // Far outside float32's range, as are the products of either.
  const cotangent = x.map((v) => 1e60 * (v - 0.5));
  const tangent = { kind: "tangent", tangent: x.map((v) => 1e-50 * (v - 0.4)), step: 1e45 };
  const uneven = signs(100, 37);
  uneven.directions.steps.fill(1e-4, 60);
  const batches = [oneHot(100), oneHot(100, 0.1, "forward"), uneven, {
    ...uneven,
    scheme: "forward",
  }]
    .flatMap((batch) => [batch, { ...batch, cotangent }]);
  for (const batch of [...batches, { directions: tangent, scheme: "central" }]) {
    const expected = differences(f, x, batch);
    for (const heapBytes of [undefined, 50_000]) {
      const { values, flagged, counts } = await runBatch(gpu, bound, batch, { heapBytes });
      assert.deepEqual(flagged, []);
      assert.ok(relativeError(values, expected) < 3e-6);
      assert.equal(counts.readbacks > 1, heapBytes !== undefined && batch.directions !== tangent);
    }
  }
});

testOnDevice("only the directions that fault are flagged, and they add nothing", async (gpu) => {
  const cases = [
    ["return x.map((v) => v > x7 ? v * v : v);", { x7: x[7] }, [7], FAULTS.BRANCHES_DIFFER],
    ["return x.map((v) => v * Math.floor(v - x7 + 2));", { x7: x[7] }, [7], FAULTS.BRANCHES_DIFFER],
    [
      "return x.map((v, i) => i === 7 ? Math.sqrt(v - x7) : v);",
      { x7: x[7] - 1e-6 },
      [7],
      FAULTS.NOT_FINITE,
    ],
    ["return x.map((v) => Math.exp(200 * v));", {}, [...x.keys()], FAULTS.NOT_FINITE],
    [
      "return x.map((v) => x[Math.floor(130 * v)]);",
      {},
      [...x.keys()],
      /index is out of range \(.*model.js:1\)/,
    ],
    [
      "let s = x[0]; while (s < 1e9) s += 1e4; return s;",
      {},
      [...x.keys()],
      FAULTS.ITERATION_CAP,
    ],
  ];
  for (const [body, settings, expected, reason] of cases) {
    const { bound, f } = await compileSource(`function apply(x, { x7 }) { ${body} }`, x, settings);
    const { values, flagged } = await runBatch(gpu, bound, oneHot(100));
    assert.deepEqual(flagged.map(({ direction }) => direction), expected, body);
    for (const one of flagged) assert.match(one.reason, new RegExp(reason), body);
    const rest = differences(f, x, oneHot(100)).map((value, at) =>
      expected.includes(at % 100) ? 0 : value
    );
    assert.ok(relativeError(values, rest) < 1e-6, body);
  }
});

testOnDevice("a loop of dispatches that never ends is capped", async (gpu) => {
  // In float32 the sum stops growing long before it gets there.
  const source = `function apply(x) {
    let s = x[0] + 1e8;
    for (let k = 0; s < 1e8 + 30000; k++) { s += 1; for (let i = 0; i < 300; i++) s *= i < 400 ? 1 : x[i % 2]; }
    return s;
  }`;
  const { bound } = await compileSource(source, field(2));
  const program = buildProgram(bound.kernel, { parallelFrom: 1000 });
  assert.equal(program.schedule.loops[0].mode, "pieces");
  const { flagged, counts } = await runBatch(gpu, bound, oneHot(2), { program });
  assert.deepEqual(flagged.map(({ reason }) => reason), [
    FAULTS.ITERATION_CAP,
    FAULTS.ITERATION_CAP,
  ]);
  assert.ok(
    counts.readbacks > 1 && counts.readbacks < 100,
    "20,000 iterations share few readbacks",
  );
});

testOnDevice("a loop too long for one invocation is never cut short quietly", async (gpu) => {
  const source =
    "function apply(x) { let s = 0; for (let k = 0; k < 100000; k++) s = Math.abs(s + x[0]); return s; }";
  const { bound } = await compileSource(source, [1]);
  const run = (program) => runBatch(gpu, bound, oneHot(1), { program });
  assert.equal((await run(undefined)).values[0], 100_000);

  const uncut = buildProgram(bound.kernel, { tripBudget: Infinity });
  assert.equal((await run(uncut)).flagged[0].reason, FAULTS.ITERATION_CAP);

  // With no fuel limit either, the driver's own is all that is left. Only lavapipe has one.
  const code = uncut.shader.code.replace(/fuel = \d+u/, "fuel = 1000000u");
  const { values, flagged } = await run({ ...uncut, shader: { ...uncut.shader, code } });
  if (flagged.length > 0) assert.equal(flagged[0].reason, FAULTS.DRIVER_STOPPED);
  else assert.equal(values[0], 100_000);
});

testOnDevice("pipelines and buffers serve request after request, even at once", async (gpu) => {
  const { bound, f } = await compileSource(MIXING, x, { steps: 3 });
  await runBatch(gpu, bound, oneHot(100));
  gpu.device.createBuffer = gpu.device.createComputePipeline = () => assert.fail("It was not kept");
  const points = [1, 2, 3].map((k) => x.map((v) => v / k));
  const results = await Promise.all(
    points.map((at) => runBatch(gpu, { ...bound, x: at }, oneHot(100))),
  );
  points.forEach((at, k) =>
    assert.ok(relativeError(results[k].values, differences(f, at, oneHot(100))) < 3e-6)
  );
});

testOnDevice("an abort stops a batch, and the device serves the next", async (gpu) => {
  const endless = await compileSource(MIXING, x, { steps: 1e8 });
  const controller = new AbortController();
  setTimeout(() => controller.abort(new Error("no longer wanted")), 50);
  const { signal } = controller;
  await assert.rejects(runBatch(gpu, endless.bound, signs(100, 2), { signal }), /no longer wanted/);
  const { bound, f } = await compileSource(MIXING, x, { steps: 3 });
  const { values } = await runBatch(gpu, bound, oneHot(100));
  assert.ok(relativeError(values, differences(f, x, oneHot(100))) < 3e-6);
});

testOnDevice(
  "a refused shader, too large a model and a lost device are DeviceErrors",
  async (gpu) => {
    const fails = (batch, message) =>
      assert.rejects(batch, (error) => error instanceof DeviceError && message.test(error.message));
    const { bound } = await compileSource(MIXING, x, { steps: 3 });
    const program = buildProgram(bound.kernel);
    const broken = { ...program, shader: { ...program.shader, code: "fn broken(" } };
    await fails(runBatch(gpu, bound, oneHot(100), { program: broken }), /WebGPU reported/);
    const huge = { ...program, layout: { ...program.layout, cells: 2 ** 28 } };
    await fails(runBatch(gpu, bound, oneHot(100), { program: huge }), /needs a buffer of 2049 MiB/);
    assert.equal(gpu.isLost, false);

    const long = await compileSource(MIXING, x, { steps: 1e8 });
    setTimeout(() => gpu.device.destroy(), 50);
    await fails(runBatch(gpu, long.bound, signs(100, 2)), /the device was lost/);
    assert.equal(gpu.isLost, true);
  },
);

testOnDevice("a device's costs are measured", async (gpu) => {
  const costs = await measureCosts(gpu);
  assert.equal(Object.values(costs).filter((cost) => cost > 0 && Number.isFinite(cost)).length, 6);
});
