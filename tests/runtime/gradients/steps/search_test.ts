import assert from "node:assert/strict";
import { finiteDifferenceJvp, ndarray } from "tesseract";
import { apply as reactionDiffusion } from "../../../../examples/reaction_diffusion/tesseract_api.ts";
import { families, seeded } from "./battery.ts";
import { programs } from "./programs.ts";
import { assertClose, jacobianOf } from "../support.ts";

const KINDS = {
  float64: [Float64Array, 1e-5],
  "hidden float32": [Float64Array, 1e-2],
  float32: [Float32Array, 1e-2],
  float16: [Float16Array, 0.15],
};

for (const [kind, [Storage, tolerance]] of Object.entries(KINDS)) {
  for (const name of Object.keys(families(seeded(0))[kind])) {
    Deno.test(`default steps, ${kind}: ${name}`, async () => {
      const make = families(seeded(1))[kind][name];
      // Alone, and mixed in one array, where a survey stands in for each direction's second pair.
      for (const n of [...Array(16).fill(1), 5, 5, 5]) {
        const cases = Array.from({ length: n }, make);
        const x = Storage.from(cases.map(([, , at]) => at));
        const f = (x) => x.map((t, i) => cases[i][0](t));
        const exact = cases.map(([, slope], i) => slope(x[i]));
        const { data } = await jacobianOf(f, x);
        const diagonal = exact.flatMap((slope, i) => exact.map((_, j) => i === j ? slope : 0));
        assertClose(data, diagonal, tolerance, `at ${x}`);
        const ones = { x: x.map(() => 1) };
        const jvp = await finiteDifferenceJvp(({ x }) => ({ y: f(x) }), { x }, ["x"], ["y"], ones);
        assertClose(jvp.y, exact, 3 * tolerance, `JVP at ${x}`);
      }
    });
  }
}

const sum = (x) => x.reduce((total, value) => total + value, 0);

Deno.test("outputs of very different size each get their own step", async () => {
  const f = ([t]) => [1e9 * t, 1e12 + t, 1e-12 * Math.sin(t), 1 + 1e-9 * t];
  const { data } = await jacobianOf(f, Float64Array.of(0.7));
  assertClose(data, [1e9, 1, 1e-12 * Math.cos(0.7), 1e-9], 1e-5);
});

Deno.test("inputs of very different size feed one output", async () => {
  assertClose((await jacobianOf(sum, Float64Array.of(1e9, 1e-6, 1, 0))).data, [1, 1, 1, 1], 1e-5);
});

Deno.test("on a kink the slope is the mean of both sides", async () => {
  const f = ([a, b, c]) => [Math.abs(a) + Math.max(b, 0) + Math.abs(c - 1) + Math.exp(c)];
  const { data } = await jacobianOf(f, Float64Array.of(0, 0, 1));
  assert.ok(Math.abs(data[0]) < 1e-9);
  assertClose(data.slice(1), [0.5, Math.E], 1e-6);
});

Deno.test("the far tails of a narrow peak do not take their slopes from long steps", async () => {
  const wavelengths = Array.from({ length: 600 }, (_, i) => 5e-7 + i / 600 * 2e-8);
  const line = ([width, centre, height]) =>
    wavelengths.map((at) => 100 + height * Math.exp(-(((at - centre) / width) ** 2) / 2));
  const { data } = await jacobianOf(line, Float64Array.of(1e-10, 5.05e-7, 1800));
  assert.deepEqual(data.slice(3 * 200), new Float64Array(3 * 400));
});

Deno.test("stationary points give zeros", async () => {
  for (const f of [Math.cos, (t) => t * t, (t) => t ** 3, (t) => t ** 4, (t) => t ** 1.5]) {
    const { data } = await jacobianOf((x) => x.map(f), new Float64Array(1));
    assert.ok(Math.abs(data[0]) < 1e-10, `${f} gave ${data[0]}`);
  }
});

Deno.test("an infinite or hopeless derivative is an error that names the element", async () => {
  const random = seeded(2);
  for (
    const [f, message] of [
      [Math.sqrt, /y\[1\] along x\[1\] = 0 is not finite/],
      [(t) => Math.sign(t), /y\[1\] along x\[1\] = 0 is not finite/],
      [
        (t) => t + 10 * random(),
        /along x\[\d\] = \d is only known as .* varies by \d+ between calls/,
      ],
    ]
  ) await assert.rejects(jacobianOf((x) => x.map(f), Float64Array.of(1, 0)), message);
});

Deno.test("the ordinary case takes about 2n evaluations, and a true zero one more", async () => {
  const n = 100;
  const random = seeded(3);
  const x = Float64Array.from({ length: n }, () => 0.2 + random());
  const softmax = (x) => x.map((t) => Math.exp(t) / sum(x.map(Math.exp)));
  for (
    const [f, most, options] of [
      [(x) => x.map(Math.sin), 2 * n + 5],
      [(x) => sum(x.map((t) => t * t)), 2 * n + 5],
      [softmax, 2 * n + 5],
      [(x) => Float32Array.from(x, Math.sin), 2 * n + 5],
      [(x) => x.map((t) => Math.fround(Math.sin(t))), 2 * n + 9],
      [(x) => x.map(Math.sin), n + 5, { algorithm: "forward" }],
      [(x) => x.map(Math.sin), 2 * n + 1, { eps: 1e-4 }],
    ]
  ) {
    const { points } = await jacobianOf(f, x, options);
    assert.ok(points.length <= most, `${f} took ${points.length}`);
  }
  for (const f of [() => 7, (x) => sum(softmax(x))]) {
    const { data, points } = await jacobianOf(f, x);
    assert.deepEqual(data, new Float64Array(n));
    assert.ok(points.length <= 3 * n + 5, `${f} took ${points.length}`);
  }
});

Deno.test("no first step changes the sign of an input", async () => {
  const f = (x) => x.map((t) => t > 0 ? Math.exp(t) : assert.fail("A negative concentration"));
  const { data } = await jacobianOf(f, Float64Array.of(1, 1e-20, 1e-9));
  assertClose([data[0], data[4], data[8]], [Math.E, 1, 1], 1e-6);
});

Deno.test("a model that does not repeat itself gets steps that clear its scatter", async () => {
  const random = seeded(5);
  let calls = 0;
  const x = Float64Array.from({ length: 12 }, (_, i) => 1 + i / 10);
  for (const noise of [() => 1e-6 * random(), () => 1e-10 * calls++]) {
    const { data } = await jacobianOf((x) => x.map((t) => t * t + noise()), x);
    data.forEach((slope, k) => {
      const exact = k % 13 ? 0 : 2 * x[k / 13];
      assert.ok(Math.abs(slope - exact) < 1e-4, `entry ${k}: expected ${exact}, got ${slope}`);
    });
  }
});

Deno.test("slopes that have died down to rounding are not taken for a jump", async () => {
  for (const [n, moved, rate, steps] of [[64, 17, 0.01, 2500], [16, 12, 0.1, 280]]) {
    const u0 = Float64Array.from({ length: n }, (_, i) => 0.5 + 0.4 * Math.sin(i));
    const settled = ([t]) =>
      reactionDiffusion({ u0: ndarray(u0.with(moved, t), [n]), rate, steps }).u;
    const { data } = await jacobianOf(settled, u0.slice(moved, moved + 1));
    // Near u = 1, the bump has spread over the ring and shrinks by 1 - rate in each step.
    const roughly = 4 * (1 - rate) ** steps / n;
    assertClose(data, data.map(() => roughly), 0.6);
  }
});

Deno.test("the slope on one tread of large terms that cancel is not taken for the model's", async () => {
  for (const [c, at] of [[1e3, 0], [1e5, 0], [1e5, 0.2974], [1e5, 1.0581], [1e6, 2.9743]]) {
    const f = ([t]) => [(t + c) * (t + c) - c * c - 2 * c * t];
    const { data } = await jacobianOf(f, Float64Array.of(at));
    assert.ok(Math.abs(data[0] - 2 * at) < 1e-2, `${data[0]} at ${at}, beside ${c}`);
  }
  for (const at of [0.4685, 0.6159]) {
    const variance = ([t]) => {
      const values = [t, 0.3, -0.8, 1.7].map((value) => value + 1e5);
      return [sum(values.map((value) => value * value)) / 4 - (sum(values) / 4) ** 2];
    };
    const { data } = await jacobianOf(variance, Float64Array.of(at));
    assertClose(data, [(at - (at + 1.2) / 4) / 2], 1e-2);
  }
});

Deno.test("a faint, narrow ramp or pulse is not taken for such a tread", async () => {
  const k = 1e8;
  for (const at of [0.3, 1.0581, 1.1318, 2.5]) {
    for (
      const [feature, slope] of [
        [Math.tanh, 1],
        [(u) => Math.exp(-((u - 0.5) ** 2)), Math.exp(-0.25)],
      ]
    ) {
      const f = ([t]) => [t - at + 1e-3 * feature(k * (t - at))];
      assertClose((await jacobianOf(f, Float64Array.of(at))).data, [1 + 1e-3 * k * slope], 1e-3);
    }
  }
});

Deno.test("a narrow ramp is found whatever the rounding of its shortest step", async () => {
  const make = programs(seeded(4242)).expressions["narrow ramp"];
  for (const { x, f, exact: [[slope]] } of Array.from({ length: 500 }, make)) {
    assertClose((await jacobianOf((x) => [f(x)], Float64Array.from(x))).data, [slope], 1e-3);
  }
});
