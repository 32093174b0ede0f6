/** Folds slices into a result as they arrive. Sums are taken in the plan's order, not in theirs. */
import { signBits } from "../../gpu/signs.ts";
import { directionCount, type Plan, resultWidth } from "./plan.ts";
import type { Slice } from "./slice.ts";

/** SPSA samples whose signed sums are tabulated together. */
const TABLE_BITS = 8;

export class Reduction {
  /** Row-major: one row an element of `y` (or the one product), and one column a direction. */
  readonly quotients: Float64Array;
  readonly #plan: Plan;

  constructor(plan: Plan, quotients?: Float64Array) {
    this.#plan = plan;
    this.quotients = quotients ?? new Float64Array(resultWidth(plan) * directionCount(plan));
  }

  add({ directions, rows }: Slice): void {
    const { quotients } = this;
    const [width, count] = [resultWidth(this.#plan), directionCount(this.#plan)];
    for (let i = 0; i < width; i++) {
      for (let k = 0; k < directions.length; k++) {
        quotients[i * count + directions[k]] = rows[k * width + i];
      }
    }
  }

  /** The same rows, with one column an element of `x`, or a single column for a tangent. */
  finish(): Float64Array {
    const { directions, steps, y } = this.#plan;
    if (directions.kind === "one-hot") return this.quotients;
    if (directions.kind === "signs") return spsaMeans(this.quotients, directions, steps);
    const { bands } = directions;
    return y.map((_, i) =>
      bands.reduce((sum, { divisor }, k) => sum + divisor * this.quotients[i * bands.length + k], 0)
    );
  }
}

/** Entry (i, j) is Σ_k quotient(i, k)·sign(k, j) / (samples·steps[j]). */
function spsaMeans(
  quotients: Float64Array,
  { key, samples }: { key: number; samples: number },
  steps: Float64Array,
): Float64Array {
  const [height, n] = [quotients.length / samples, steps.length];
  const means = new Float64Array(height * n);
  const patterns = new Uint8Array(n);
  const table = new Float64Array(1 << TABLE_BITS);
  for (let first = 0; first < samples; first += TABLE_BITS) {
    const count = Math.min(TABLE_BITS, samples - first);
    patterns.fill(0);
    for (let k = 0; k < count; k++) {
      for (let j = 0, bits = 0; j < n; j++) {
        if ((j & 31) === 0) bits = signBits(key, first + k, j >>> 5);
        patterns[j] |= ((bits >>> (j & 31)) & 1) << k;
      }
    }
    for (let i = 0; i < height; i++) {
      table[0] = 0;
      for (let k = 0; k < count; k++) {
        const quotient = quotients[i * samples + first + k] / samples;
        for (let pattern = 0; pattern < 1 << k; pattern++) {
          table[pattern | 1 << k] = table[pattern] - quotient;
          table[pattern] += quotient;
        }
      }
      for (let j = 0, at = i * n; j < n; j++) means[at++] += table[patterns[j]];
    }
  }
  for (let i = 0; i < height; i++) for (let j = 0; j < n; j++) means[i * n + j] /= steps[j];
  return means;
}
