import type { Outcome } from "./evaluator.ts";
import type { Base } from "./plan.ts";

/** Whether an evaluation at the base point gave the very same outputs again. */
export function repeatsBase(outcome: Outcome, { y }: Base): boolean {
  return outcome instanceof Float64Array && outcome.every((value, i) => Object.is(value, y[i]));
}
