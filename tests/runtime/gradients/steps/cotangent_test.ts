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
