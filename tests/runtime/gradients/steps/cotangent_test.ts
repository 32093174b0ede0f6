import assert from "node:assert/strict";
import { finiteDifferenceVjp } from "tesseract";
import { assertClose } from "../support.ts";

const { abs, cos, exp, max, sin } = Math;

async function vjpOf(f, x, weights) {
  let calls = 0;
  const apply = ({ x }) => (calls++, { y: Float64Array.from(f(x)) });
  const cotangent = { y: Float64Array.from(weights) };
  const found = await finiteDifferenceVjp(apply, { x }, ["x"], ["y"], cotangent);
  return { slopes: found.x.data ?? found.x, calls };
}

Deno.test("a heavy cotangent gets the digits of a faint slope beside a steep one", async () => {
  const f = ([t]) => [...Array(11).fill(1e6 * t), 1 + 1e-9 * sin(t)];
  const weights = [...Array(11).fill(1e-18), 1];
  const { slopes } = await vjpOf(f, Float64Array.of(0.7), weights);
  assertClose(slopes, [11e-12 + 1e-9 * cos(0.7)], 1e-3);
});

Deno.test("a light cotangent spends nothing on the digits of its output", async () => {
  const x = Float64Array.from({ length: 60 }, (_, i) => 1 + sin(i));
  const sumOf = (term) => (x) => x.reduce((sum, t) => sum + term(t), 0);
  const noisy = sumOf((t) => Math.fround(sin(t)));
  for (const scale of [1, 1e-12, 1e12]) {
    const weights = [scale, 1e-9 * scale];
    const { slopes, calls } = await vjpOf((x) => [sumOf(exp)(x), noisy(x)], x, weights);
    assertClose(slopes, x.map((t) => scale * (exp(t) + 1e-9 * cos(t))), 1e-6);
    assert.ok(calls <= 2 * x.length + 5, `${calls} calls at a scale of ${scale}`);
  }
});

Deno.test("outputs that have died away do not shorten the steps of a VJP", async () => {
  const x = Float64Array.from({ length: 100 }, (_, i) => exp(-((i - 50) ** 2) / 8));
  const weights = x.map((_, i) => cos(i));
  const { slopes, calls } = await vjpOf((x) => x.map((t) => t + t ** 4), x, weights);
  const error = max(...x.map((t, i) => abs(slopes[i] - weights[i] * (1 + 4 * t ** 3))));
  assert.ok(error < 1e-8 && calls <= 2 * x.length + 5, `off by ${error}, in ${calls} calls`);
});

Deno.test("residuals as the cotangent give the gradient of a fit that is nearly done", async () => {
  const times = Array.from({ length: 200 }, (_, i) => 3 * i + sin(i));
  const f = ([period, phase, mean]) => times.map((t) => mean + sin(t / period + phase));
  const x = Float64Array.of(0.9, 0, 1);
  const column = times.map((t) => -t / x[0] ** 2 * cos(t / x[0]));
  const dot = (a, b) => a.reduce((sum, value, i) => sum + value * b[i], 0);
  const scatter = times.map((_, i) => sin(i * i));
  for (const left of [1e-1, 1e-2]) {
    // At the best fit the residuals are orthogonal to the column. These are not quite.
    const along = dot(scatter, column) / dot(column, column) * (1 - left);
    const residuals = scatter.map((value, i) => value - along * column[i]);
    const { slopes } = await vjpOf(f, x, residuals);
    assertClose(slopes[0], dot(residuals, column), 1e-5, `with ${left} left`);
  }
});

Deno.test("a cotangent that sums to a constant costs no more than any other", async () => {
  const x = Float64Array.from({ length: 100 }, (_, i) => sin(i));
  const softmax = (x) => x.map((t) => exp(t) / x.reduce((sum, u) => sum + exp(u), 0));
  const { slopes, calls } = await vjpOf(softmax, x, x.map(() => 1));
  assert.ok(max(...slopes.map(abs)) < 1e-10, `${slopes}`);
  assert.ok(calls <= 2 * x.length + 5, `${calls} calls`);
});
