/** A plan is plain data, so that any thread, process or machine can run a slice of it. */
import type { DType } from "../../encodings/arrays/dtypes.ts";
import type { Key } from "../schemas/paths.ts";
import type { Precision } from "./steps/precision.ts";

/** One differentiable array or scalar, and where it lies in `x` or `y`. */
export interface Leaf {
  readonly path: string;
  readonly keys: readonly Key[];
  readonly shape: readonly number[];
  readonly dtype: DType;
  readonly offset: number;
  /** Its length in `x` or `y`, where a complex element takes two places. */
  readonly size: number;
}

export interface OutputLeaf extends Leaf {
  /** That of the numbers which the model returned, whatever the schema declares. */
  readonly precision: Precision;
}

/** The point at which a gradient is taken, and the model's result there. */
export interface Base {
  readonly inputs: readonly Leaf[];
  readonly outputs: readonly OutputLeaf[];
  readonly x: Float64Array;
  readonly y: Float64Array;
}

/** A part of a tangent that one step suits: its direction is `tangent / divisor` on `elements`. */
export interface Band {
  readonly elements: Uint32Array;
  readonly divisor: number;
}

export type Directions =
  /** One direction an element of `x`. */
  | { readonly kind: "one-hot" }
  /** One direction a band. Their derivatives, times their divisors, add up to the JVP. */
  | { readonly kind: "tangent"; readonly tangent: Float64Array; readonly bands: readonly Band[] }
  /** SPSA: entry j of direction k is `steps[j]`·signAt(key, k, j). */
  | { readonly kind: "signs"; readonly key: number; readonly samples: number };

/** What a few evaluations that move many inputs at once have shown of the model. */
export interface Survey {
  /** For each element of `y`, how far it strays from a parabola over one step. */
  readonly roughness?: Float64Array;
  /** The same for the fields alone, at their own steps. */
  readonly fieldRoughness?: Float64Array;
  /** By input leaf, the output leaves that do not depend on it. */
  readonly independent: readonly (readonly number[])[];
  /** By long input leaf, about the largest derivative by it in each row of the result. */
  readonly largest?: readonly (Float64Array | undefined)[];
  /** The input leaves whose truncation error it has not bounded, so that each takes a third node. */
  readonly unchecked?: readonly number[];
  /** For each element of `y`, its noise along one direction, if steps were lengthened to clear it. */
  readonly noise?: Float64Array;
}

export interface Plan extends Base {
  readonly scheme: "central" | "forward";
  readonly directions: Directions;
  /** For each element of `x`, the first step to try. */
  readonly steps: Float64Array;
  /** For each input leaf, how its steps came about. */
  readonly rules: readonly StepRule[];
  /** Laid out like `y`. With it, each direction's derivative is contracted to one number. */
  readonly cotangent?: Float64Array;
  readonly survey?: Survey;
}

export interface StepRule {
  /** Whether the author gave the step, which is then never changed. */
  readonly given: boolean;
  /** The length over which the leaf's small elements are taken to matter. */
  readonly leastScale: number;
  /** The coarsest of the leaf's and the outputs'. */
  readonly precision: Precision;
}

export function directionCount({ directions, x }: Plan): number {
  if (directions.kind === "one-hot") return x.length;
  return directions.kind === "signs" ? directions.samples : directions.bands.length;
}

/** How many numbers one direction gives. */
export function resultWidth({ cotangent, y }: Plan): number {
  return cotangent ? 1 : y.length;
}

export function lengthOf(leaves: readonly Leaf[]): number {
  const last = leaves.at(-1);
  return last ? last.offset + last.size : 0;
}

export function partOf(flat: Float64Array, { offset, size }: Leaf): Float64Array {
  return flat.subarray(offset, offset + size);
}

/** The index of the leaf that holds a place in `x` or `y`. */
export function leafAt(leaves: readonly Leaf[], place: number): number {
  let [low, high] = [0, leaves.length - 1];
  while (low < high) {
    const middle = (low + high + 1) >> 1;
    if (leaves[middle].offset <= place) low = middle;
    else high = middle - 1;
  }
  return low;
}

/** A place in `x` or `y` as its author knows it, such as `u0[3, 1]`. */
export function elementName(leaves: readonly Leaf[], place: number): string {
  const { path, shape, offset, dtype } = leaves[leafAt(leaves, place)];
  let rest = (place - offset) >> (dtype.startsWith("complex") ? 1 : 0);
  const index = shape.toReversed().map((size) => {
    const along = rest % size;
    rest = Math.floor(rest / size);
    return along;
  });
  return index.length ? `${path}[${index.reverse().join(", ")}]` : path;
}
