/** Exact derivatives of examples/reaction_diffusion, from its tangent-linear model. */

/** A smooth field between 0.1 and 0.9. */
export function initialField(n: number): Float64Array {
  return Float64Array.from({ length: n }, (_, i) => 0.5 + 0.4 * Math.sin(2 * Math.PI * i / n));
}

/** How the final field changes along a tangent of `u0` and of `rate`. */
export function tangentLinear(
  u0: ArrayLike<number>,
  rate: number,
  steps: number,
  du0: ArrayLike<number>,
  dRate: number,
): Float64Array {
  const n = u0.length;
  let [u, du] = [Float64Array.from(u0), Float64Array.from(du0)];
  let [next, dNext] = [new Float64Array(n), new Float64Array(n)];
  for (let step = 0; step < steps; step++) {
    for (let i = 0; i < n; i++) {
      const left = i === 0 ? n - 1 : i - 1;
      const right = i === n - 1 ? 0 : i + 1;
      const growth = u[i] * (1 - u[i]);
      next[i] = u[i] + 0.2 * (u[left] - 2 * u[i] + u[right]) + rate * growth;
      dNext[i] = du[i] + 0.2 * (du[left] - 2 * du[i] + du[right]) +
        rate * (1 - 2 * u[i]) * du[i] + dRate * growth;
    }
    [u, next, du, dNext] = [next, u, dNext, du];
  }
  return du;
}

/** The blocks of `u`: n × n in C order by `u0`, and n by `rate`. */
export function exactJacobian(u0: ArrayLike<number>, rate = 0.01, steps = 200) {
  const n = u0.length;
  const byField = new Float64Array(n * n);
  for (let j = 0; j < n; j++) {
    const unit = new Float64Array(n);
    unit[j] = 1;
    tangentLinear(u0, rate, steps, unit, 0).forEach((value, i) => byField[i * n + j] = value);
  }
  return { u0: byField, rate: tangentLinear(u0, rate, steps, new Float64Array(n), 1) };
}

/** The largest error, as a share of the largest exact entry. NaN if any entry is. */
export function relativeError(found: ArrayLike<number>, exact: ArrayLike<number>): number {
  if (found.length !== exact.length) {
    throw new RangeError(`Expected ${exact.length} entries, got ${found.length}`);
  }
  let [error, largest] = [0, 0];
  for (let i = 0; i < exact.length; i++) {
    error = Math.max(error, Math.abs(found[i] - exact[i]));
    largest = Math.max(largest, Math.abs(exact[i]));
  }
  return error && error / largest;
}
