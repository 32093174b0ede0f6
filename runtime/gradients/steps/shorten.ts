/** Shortens the steps of fields for as long as that shows their roughness to be truncation. */
import type { Probing } from "../evaluator.ts";
import { leafAt, type Plan } from "../plan.ts";
import {
  ACCUMULATED_ROUNDINGS,
  CLEAN,
  LEAST_RATIO,
  MOST_SHORTENINGS,
  SHORTENING,
} from "./constants.ts";
import { fieldsOf, unitStep } from "./steps.ts";
import { cubicsOf, roundingOf, type Trial, tryOut } from "./walk.ts";

/** The last trial that gained, or the `first` if it cannot be told from the inside of a stair. */
export function* shorten(plan: Plan, first: Trial): Probing<Trial> {
  const { inputs, x, y, cotangent } = plan;
  const [fields, rounding] = [new Set(fieldsOf(plan)), roundingOf(plan)];
  const roughIn = ({ roughness }: Trial) =>
    [...y.keys()].filter((i) =>
      cotangent?.[i] !== 0 && roughness[i] > ACCUMULATED_ROUNDINGS * rounding[i]
    );
  const trials = [first];
  let [best, gained] = [first, 0];

  // Most singular points are at zero, so the entries near it go first, and then all.
  for (const isNearZero of [true, false]) {
    let before = best;
    for (let share = 1 / SHORTENING; trials.length <= MOST_SHORTENINGS; share /= SHORTENING) {
      const [rough, longer] = [roughIn(before), before.steps];
      const steps = longer.map((step, j) => {
        if (!fields.has(leafAt(inputs, j))) return step;
        return isNearZero ? Math.min(step, share * Math.abs(x[j]) || step) : step / SHORTENING;
      });
      if (!rough.length || steps.every((step, j) => LEAST_RATIO * step > longer[j])) break;
      const trial = yield* tryOut(plan, steps);
      if (!trial) break;
      trials.push(trial);
      // Truncation falls at least about as the step does. No roughness is the inside of a stair.
      const gains = (i: number) =>
        trial.roughness[i] > 0 &&
        SHORTENING * Math.max(trial.roughness[i], rounding[i]) < 2 * before.roughness[i];
      if (rough.every(gains)) {
        gained++;
        best = { ...trial, isSingular: isNearZero || best.isSingular };
      } else if (isNearZero || !mayLeapOver(plan, before, rough)) {
        if (isNearZero || !rough.every((i) => trial.roughness[i] > 0 && !gains(i))) break;
        const roughness = best.roughness.map((level, i) => Math.max(level, trial.roughness[i]));
        best = { ...best, roughness, isNoise: true };
        break;
      }
      before = trial;
    }
  }
  // Roughness also falls once, as a step comes to fit inside a stair. A true cubic rules that out.
  const cubics = trials.map((trial) => cubicsOf(plan, trial));
  return gained !== 1 || roughIn(first).every((i) => cubics.some((it) => it[i])) ? best : first;
}

/** Whether a trial may have passed over the outputs' features, so that the next need not gain yet. */
function mayLeapOver(plan: Plan, { steps, ys, roughness }: Trial, outputs: number[]): boolean {
  return outputs.some((i) => roughness[i] > CLEAN * Math.abs(ys.at(-1)![i] - ys[0][i])) ||
    steps.some((step, j) => step > SHORTENING * unitStep(plan, leafAt(plan.inputs, j)));
}
