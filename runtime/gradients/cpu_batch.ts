import { runProbing } from "./evaluator.ts";
import { type PlanOptions, withSurvey } from "./make_plan.ts";
import { directionCount, type Plan } from "./plan.ts";
import { Reduction } from "./reduction.ts";
import type { Runner } from "./runner.ts";
import type { Doubt } from "./steps/search.ts";
import { range, type Slice } from "./slice.ts";

/** Runs directions of one plan with the model's own evaluations, wherever a runner makes them. */
export class CpuBatch {
  readonly doubts: Doubt[] = [];
  #surveyed?: Promise<Plan>;

  constructor(
    readonly plan: Plan,
    readonly options: PlanOptions,
    readonly runner: Runner,
    readonly onProgress?: (progress: { done: number; total: number }) => void,
  ) {}

  /** The plan with its survey, which is made once. */
  surveyed(): Promise<Plan> {
    return this.#surveyed ??= runProbing(withSurvey(this.plan, this.options), this.runner.points);
  }

  async run(directions: readonly number[], onSlice: (slice: Slice) => void): Promise<void> {
    let done = 0;
    await this.runner.run(await this.surveyed(), directions, (slice) => {
      onSlice(slice);
      for (const doubt of slice.doubts) this.doubts.push(doubt);
      this.onProgress?.({ done: done += slice.directions.length, total: directions.length });
    });
  }

  /** The whole result, as {@link Reduction.finish} gives it. */
  async values(): Promise<Float64Array> {
    const reduction = new Reduction(this.plan);
    await this.run(range(0, directionCount(this.plan)), (slice) => reduction.add(slice));
    return reduction.finish();
  }
}
