/** Folds slices into a result as they arrive. Sums are taken in the plan's order, not in theirs. */
import { signBits } from "../../gpu/signs.ts";
import { directionCount, type Plan, resultWidth } from "./plan.ts";
import type { Slice } from "./slice.ts";

/** SPSA samples that one pass over the result adds: their signed sums fill three small tables. */
const PASS_SAMPLES = 16;
const TABLE_BITS = 6;
const TABLE_SIZE = 1 << TABLE_BITS;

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
  const divisors = steps.map((step) => samples * step);
  const patterns = new Uint16Array(n);
  const tables = new Float64Array(3 * TABLE_SIZE);
  for (let first = 0; first < samples; first += PASS_SAMPLES) {
    const count = Math.min(PASS_SAMPLES, samples - first);
    patterns.fill(0);
    for (let k = 0; k < count; k++) {
      for (let j = 0, bits = 0; j < n; j++) {
        if ((j & 31) === 0) bits = signBits(key, first + k, j >>> 5);
        patterns[j] |= ((bits >>> (j & 31)) & 1) << k;
      }
    }
    for (let i = 0; i < height; i++) {
      tabulate(quotients, i * samples + first, count, tables);
      addRow(means.subarray(i * n, (i + 1) * n), tables, patterns, divisors, first === 0);
    }
  }
  return means;
}

function addRow(
  row: Float64Array,
  tables: Float64Array,
  patterns: Uint16Array,
  divisors: Float64Array,
  isBlank: boolean,
): void {
  for (let j = 0; j < row.length; j++) {
    const pattern = patterns[j];
    const sum = tables[pattern & TABLE_SIZE - 1] +
      tables[TABLE_SIZE | pattern >> TABLE_BITS & TABLE_SIZE - 1] +
      tables[2 * TABLE_SIZE | pattern >> 2 * TABLE_BITS];
    // Fresh memory that is read before it is written has to be mapped twice.
    row[j] = (isBlank ? 0 : row[j]) + sum / divisors[j];
  }
}

/** Each table gets every signed sum of its share of `count` quotients; a set bit is a minus. */
function tabulate(
  quotients: Float64Array,
  start: number,
  count: number,
  tables: Float64Array,
): void {
  tables[0] = tables[TABLE_SIZE] = tables[2 * TABLE_SIZE] = 0;
  for (let k = 0; k < count; k++) {
    const quotient = quotients[start + k];
    const [table, bit] = [Math.floor(k / TABLE_BITS) * TABLE_SIZE, 1 << k % TABLE_BITS];
    for (let entry = table; entry < table + bit; entry++) {
      tables[entry + bit] = tables[entry] - quotient;
      tables[entry] += quotient;
    }
  }
}
