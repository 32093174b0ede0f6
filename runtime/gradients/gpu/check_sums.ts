import { mix32, signBits } from "../../../gpu/signs.ts";
import { type Band, largestEntries, PROMISE } from "./blocks.ts";

/** Columns in one checksum. With more, their rounding would add up to the error that we look for. */
const RUN = 4096;

/** Between 1/2 and 1 in size, so that no error is hidden and no two cancel. */
export function checksumWeight(index: number): number {
  const bits = mix32(index + 0x51ed27);
  return (bits & 1 ? -1 : 1) * (0.5 + bits / 2 ** 33);
}

export interface SignSums {
  /** Claimed to be Σ_k quotients(i, k)·sign(k, j) / (samples·steps[j]). */
  readonly values: Float64Array;
  readonly quotients: Float64Array;
  readonly key: number;
  readonly samples: number;
  readonly steps: Float64Array;
}

/**
 * Tests every entry of an SPSA reduction without redoing it, by multiplying both sides by a vector of
 * weights (Freivalds's method). Returns what is wrong, if anything is.
 */
export function checkSums(
  { values, quotients, key, samples, steps }: SignSums,
  rows: readonly Band[],
  columns: readonly Band[],
): string | undefined {
  const largest = largestEntries(values, rows, columns);
  for (const [column, { path, start, end }] of columns.entries()) {
    for (let from = start; from < end; from += RUN) {
      const weights = Float64Array.from(
        { length: Math.min(RUN, end - from) },
        (_, k) => checksumWeight(from + k),
      );
      const scaled = weights.map((weight, k) => weight / (samples * steps[from + k]));
      const signed = Float64Array.from({ length: samples }, (_, sample) => {
        let [total, bits] = [0, signBits(key, sample, from >>> 5)];
        for (let k = 0, j = from; k < scaled.length; k++, j++) {
          if ((j & 31) === 0) bits = signBits(key, sample, j >>> 5);
          total += scaled[k] * (1 - 2 * ((bits >>> (j & 31)) & 1));
        }
        return total;
      });
      for (const [row, band] of rows.entries()) {
        for (let i = band.start; i < band.end; i++) {
          let gap = 0;
          for (let k = 0; k < weights.length; k++) {
            gap += weights[k] * values[i * steps.length + from + k];
          }
          for (let k = 0; k < samples; k++) gap -= signed[k] * quotients[i * samples + k];
          // A row with a value that is not finite got it from the CPU, and has nothing to compare.
          const comparable = quotients.subarray(i * samples, (i + 1) * samples).every(
            Number.isFinite,
          );
          if (comparable && !(Math.abs(gap) <= PROMISE / 2 * largest[row][column])) {
            return `the SPSA sums of "${band.path}" by "${path}" do not match their samples`;
          }
        }
      }
    }
  }
}
