import { LimitError } from "./errors.ts";
import { formatShape } from "./shape.ts";

/** Bounds on what a payload may make us allocate. */
export interface Limits {
  /** Levels of nested lists and objects. */
  maxDepth: number;
  /** Dimensions of one array. */
  maxRank: number;
  /** Elements of one array, after broadcasting. */
  maxElements: number;
  /** Bytes that one compressed buffer may expand to. */
  maxDecompressedBytes: number;
}

export const DEFAULT_LIMITS: Readonly<Limits> = {
  maxDepth: 256,
  maxRank: 64,
  maxElements: 2 ** 30,
  maxDecompressedBytes: 2 ** 32,
};

export function checkRank(rank: number, { maxRank }: Limits): void {
  if (rank > maxRank) {
    throw new LimitError(`The array has more dimensions than the limit of ${maxRank}`);
  }
}

export function checkShapeLimits(shape: readonly number[], limits: Limits): void {
  checkRank(shape.length, limits);
  // A zero counts as one: code that loops over the rows of a 1e15 × 0 array never ends either.
  let extent = 1;
  for (const size of shape) extent *= size || 1;
  if (extent > limits.maxElements) {
    throw new LimitError(
      `An array of shape ${formatShape(shape)} is over the limit of ${limits.maxElements} elements`,
    );
  }
}

/** Nesting that recursive code is sure to have stack for. It caps `maxDepth`. */
export const DEEPEST_NESTING = 1000;
