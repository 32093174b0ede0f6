/** The blocks of a result: one for each pair of an output leaf and an input leaf. */

/** The device path's promise, as a share of the largest entry of each block. */
export const PROMISE = 1e-4;

/** Neighbouring rows or columns that belong to one leaf. */
export interface Band {
  readonly path: string;
  readonly start: number;
  readonly end: number;
}

export function bandsOf(leaves: readonly { path: string; size: number }[]): Band[] {
  let end = 0;
  return leaves.map(({ path, size }) => ({ path, start: end, end: end += size }));
}

/** The largest finite magnitude in each block of a row-major matrix, by row band, then column band. */
export function largestEntries(
  values: Float64Array,
  rows: readonly Band[],
  columns: readonly Band[],
): number[][] {
  const width = columns.at(-1)?.end ?? 0;
  return rows.map((row) =>
    columns.map(({ start, end }) => {
      let largest = 0;
      for (let i = row.start; i < row.end; i++) {
        for (let at = i * width + start; at < i * width + end; at++) {
          const size = Math.abs(values[at]);
          if (size > largest && size < Infinity) largest = size;
        }
      }
      return largest;
    })
  );
}
