/** Plans a batch, finds it somewhere to run, and reduces what comes back. */
import type { DeviceUsed } from "../endpoints/call.ts";
import { UserError } from "../errors.ts";
import { runProbing } from "./evaluator.ts";
import { makePlan, type PlanOptions, withSurvey } from "./make_plan.ts";
import { localEvaluator, type Model } from "./model.ts";
import { directionCount, type Plan, resultWidth } from "./plan.ts";
import { Reduction } from "./reduction.ts";
import type { Runner } from "./runner.ts";
import type { Doubt } from "./search.ts";
import { range } from "./slice.ts";
import { Threads } from "./threads.ts";

export interface BatchOptions extends PlanOptions {
  readonly device: "auto" | "gpu" | "cpu";
  /** How long the base point took. */
  readonly evaluationMs: number;
}

export interface BatchResult {
  /** As {@link Reduction.finish} gives them. */
  readonly values: Float64Array;
  readonly doubts: readonly Doubt[];
  readonly device: DeviceUsed;
  readonly place: string;
  /** Of the model itself, beyond the base point. */
  readonly evaluations: number;
}

export async function runBatch(model: Model, options: BatchOptions): Promise<BatchResult> {
  const plan = makePlan(model.base, options);
  if (isTrivial(plan)) {
    const values = new Reduction(plan).finish();
    return { values, doubts: [], device: "cpu", place: "cpu", evaluations: 0 };
  }
  await using runner: Runner = new Threads(
    model,
    await localEvaluator(model),
    options.evaluationMs,
  );
  if (options.device === "gpu") throw new UserError("This build has no GPU evaluator");

  const surveyed = await runProbing(withSurvey(plan, options), runner.points);
  const reduction = new Reduction(surveyed);
  const total = directionCount(surveyed);
  let done = 0;
  await runner.run(surveyed, range(0, total), (slice) => {
    reduction.add(slice);
    done += slice.directions.length;
    if (!model.call?.perturbed) model.call?.onProgress?.({ done, total });
  });
  const { place, evaluations } = runner;
  return {
    values: reduction.finish(),
    doubts: reduction.doubts,
    device: "cpu",
    place,
    evaluations,
  };
}

/** An empty array, or a vector of zeros, gives zeros with no evaluation. */
function isTrivial(plan: Plan): boolean {
  return directionCount(plan) * resultWidth(plan) === 0 ||
    plan.cotangent?.every((weight) => weight === 0) === true;
}
