/**
 * Work that threads share. Each claims the next piece from one atomic counter, so a thread that is
 * slow to start holds nothing up, and no thread waits to be given work.
 */
import { type Outcome, pointAt, type PointEvaluator } from "../evaluator.ts";
import type { Plan } from "../plan.ts";
import type { PortableError, PortableModel } from "../portable.ts";
import type { SharedProgram } from "../simd/lockstep.ts";
import { directionsAtOnce, runSlice, type Slice } from "../slice.ts";

/** Places in a batch's shared `Int32Array`. */
export const STOPPED = 0;
export const EVALUATIONS = 1;

export type Work =
  & { readonly claimed: Int32Array }
  & (
    | { readonly xs: readonly Float64Array[] }
    | { readonly plan: Plan; readonly directions: readonly number[] }
  );

export type Piece = Slice | { readonly index: number; readonly outcome: Outcome };

export type ToWorker =
  | {
    readonly type: "open";
    readonly model: PortableModel;
    readonly state: Int32Array;
    readonly simd?: SharedProgram;
  }
  /** Asks a worker whose base outputs differ to work all the same. */
  | { readonly type: "trust" }
  | { readonly type: "work"; readonly work: Work; readonly threads: number }
  | { readonly type: "close" };

export type FromWorker =
  | { readonly type: "ready" | "differs" | "closed" }
  | { readonly type: "piece"; readonly piece: Piece }
  | { readonly type: "unfit" | "failed"; readonly error: PortableError };

/** Long enough to dwarf the cost of a message, and short enough to share the work evenly. */
const SLICE_MS = 3;
const SLICE_NUMBERS = 2 ** 17;

export function sharedIntegers(length: number): Int32Array {
  return new Int32Array(new SharedArrayBuffer(4 * length));
}

export function sizeOfWork(work: Work): number {
  return "xs" in work ? work.xs.length : work.directions.length;
}

/** Counts evaluations, and refuses any once the batch has stopped. */
export function supervised(evaluator: PointEvaluator, state: Int32Array): PointEvaluator {
  return {
    get width() {
      return evaluator.width;
    },
    async evaluate(points) {
      if (Atomics.load(state, STOPPED)) throw new DOMException("The batch stopped", "AbortError");
      const outcomes = await evaluator.evaluate(points);
      const made = outcomes.filter((outcome) => !("refused" in outcome)).length;
      Atomics.add(state, EVALUATIONS, made);
      return outcomes;
    },
  };
}

/** Claims and does pieces of the work until none is left. */
export async function* takePieces(
  work: Work,
  evaluator: PointEvaluator,
  threads: number,
): AsyncGenerator<Piece> {
  const total = sizeOfWork(work);
  // A width may grow after the first evaluations.
  const least = () => "xs" in work ? 1 : directionsAtOnce(work.plan, evaluator);
  for (let size = least(), start; (start = Atomics.add(work.claimed, 0, size)) < total;) {
    if ("xs" in work) {
      yield { index: start, outcome: (await evaluator.evaluate([pointAt(work.xs[start])]))[0] };
      continue;
    }
    const began = performance.now();
    const slice = await runSlice(work.plan, work.directions.slice(start, start + size), evaluator);
    const fitting = Math.min(
      size * SLICE_MS / (performance.now() - began),
      size * SLICE_NUMBERS / slice.rows.length,
      (total - Atomics.load(work.claimed, 0)) / (2 * threads),
      8 * size,
    );
    size = least() * Math.max(1, Math.floor(fitting / least()));
    yield slice;
  }
}
