import type { PointEvaluator } from "./evaluator.ts";
import type { Plan } from "./plan.ts";
import type { Slice } from "./slice.ts";

/** Somewhere that a batch can run: this machine's threads, a cluster, or a pool of replicas. */
export interface Runner extends AsyncDisposable {
  /** Evaluates the few points of a survey. */
  readonly points: PointEvaluator;
  /** Runs the directions, and hands over each slice once, in any order. */
  run(plan: Plan, directions: readonly number[], onSlice: (slice: Slice) => void): Promise<void>;
  /** For the line that says where the batch ran, as in "cpu (4 threads)". */
  readonly place: string;
  readonly evaluations: number;
}
