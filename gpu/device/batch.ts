/**
 * What the device is asked and what it answers. `x` is the flat concatenation of the perturbed input
 * leaves and `y` that of the requested output leaves, each leaf in C order.
 */

/** One differentiable array or scalar, by its protocol path. */
export interface Leaf {
  readonly path: string;
  /** Its number of elements. */
  readonly size: number;
}

/**
 * The directions of a batch. Direction k moves x by a vector s, and its quotient is
 * (y(x + s) − y(x − s)) / 2h when central, (y(x + s) − y(x)) / h when forward.
 */
export type Directions =
  /** One direction an element of x: s = h·e_k, with h = `steps[k]`. */
  | { readonly kind: "one-hot"; readonly steps: Float64Array }
  /** A single direction: s = h·`tangent`, with h = `step`. */
  | { readonly kind: "tangent"; readonly tangent: Float64Array; readonly step: number }
  /** SPSA: s_j = `steps[j]`·signAt(key, k, j), where j counts through all of x, and h = 1. */
  | {
    readonly kind: "signs";
    readonly key: number;
    readonly samples: number;
    readonly steps: Float64Array;
  };

export interface DeviceBatch {
  readonly inputs: readonly Leaf[];
  readonly outputs: readonly Leaf[];
  readonly directions: Directions;
  readonly scheme: "central" | "forward";
  /** Laid out like y. With it, each quotient is contracted with it on the device. */
  readonly cotangent?: Float64Array;
}

/** Why a direction's pair of evaluations cannot be trusted in float32. */
export type FlagReason =
  | "branches differ"
  | "not finite"
  | "index out of range"
  | "integer overflow"
  | "iteration cap";

export interface FlaggedDirection {
  readonly direction: number;
  readonly reason: FlagReason;
}

export interface DeviceCounts {
  dispatches: number;
  /** Invocations that had work to do, over all dispatches. */
  invocations: number;
  /** The most such invocations in one dispatch. */
  widestDispatch: number;
  bytesUploaded: number;
  bytesDownloaded: number;
  readbacks: number;
}

export interface DeviceResult {
  /**
   * Row-major, with one row an element of y, or a single row when there is a cotangent:
   *
   * | Directions | Columns | Entry (i, j) |
   * |---|---|---|
   * | one-hot | one an element of x | quotient j at i |
   * | tangent | one | the quotient at i |
   * | signs | one an element of x | Σ_k quotient k at i · sign(k, j) / (samples · steps[j]) |
   *
   * Flagged directions contribute zero, so the caller can add what the CPU finds for them.
   */
  readonly values: Float64Array;
  readonly flagged: readonly FlaggedDirection[];
  readonly counts: DeviceCounts;
}

/** The number of elements in a concatenation of leaves. */
export function totalSize(leaves: readonly Leaf[]): number {
  return leaves.reduce((sum, leaf) => sum + leaf.size, 0);
}

export function directionCount(directions: Directions): number {
  if (directions.kind === "tangent") return 1;
  return directions.kind === "signs" ? directions.samples : directions.steps.length;
}
