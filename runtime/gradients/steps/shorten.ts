/** Shortens the steps of fields for as long as that shows their roughness to be truncation. */
import type { Probing } from "../evaluator.ts";
import { leafAt, type Plan } from "../plan.ts";
import { CLEAN, LEAST_RATIO, MOST_SHORTENINGS, RESOLVED, SHORTENING } from "./constants.ts";
import { fieldsOf, unitStep } from "./steps.ts";
import { cubicsOf, differences, roughOutputs, roundingOf, type Trial, tryOut } from "./walk.ts";

/** The last trial that gained, or the `first` if it cannot be told from the inside of a stair. */
export function* shorten(plan: Plan, first: Trial): Probing<Trial> {
  const { inputs, x } = plan;
  const [fields, rounding] = [new Set(fieldsOf(plan)), roundingOf(plan)];
  const trials = [first];
  let [best, gained] = [first, 0];

  // Most singular points are at zero, so the entries near it go first, and then all.
  for (const isNearZero of [true, false]) {
    let longer = best;
    for (let share = 1 / SHORTENING; trials.length <= MOST_SHORTENINGS; share /= SHORTENING) {
      const rough = roughOutputs(plan, longer);
      const steps = longer.steps.map((step, j) => {
        if (!fields.has(leafAt(inputs, j))) return step;
        if (isNearZero) return Math.min(step, share * Math.abs(x[j]) || step);
        // What looks like noise at a large input is ruled out in fewer trials.
        const isFar = best.isNoise && step > SHORTENING ** 2 * unitStep(plan, leafAt(inputs, j));
        return step / SHORTENING ** (isFar ? 2 : 1);
      });
      if (!rough.length || steps.every((step, j) => LEAST_RATIO * step >= longer.steps[j])) break;
      const trial = yield* tryOut(plan, steps);
      // No roughness at all is the inside of a stair.
      if (!trial || !rough.every((i) => trial.roughness[i] > 0)) break;
      // From the least so far, since one sample of noise may well be ten times the next.
      const falls = rough.map((i) =>
        Math.min(...trials.map(({ roughness }) => roughness[i])) /
        Math.max(trial.roughness[i], rounding[i])
      );
      trials.push(trial);
      // Truncation falls with the step, and noise does not.
      if (falls.every((fall) => fall > 1 / RESOLVED)) {
        gained++;
        best = { ...trial, isSingular: isNearZero || best.isSingular };
      } else if (isNearZero) break;
      else if (falls.every((fall) => fall < 1 / RESOLVED) && !leapsAtOnce([longer, trial], rough)) {
        if (longer.steps === best.steps || !leapsAtOnce([best], rough)) {
          best = withNoise(best, trial);
        }
        if (!mayLeapOver(plan, trials.slice(0, -1), rough)) break;
      }
      longer = trial;
    }
  }
  // Roughness also falls once, as a step comes to fit inside a stair. A true cubic rules that out.
  if (gained !== 1) return best;
  const cubics = trials.map((trial) => cubicsOf(plan, trial));
  return roughOutputs(plan, first).every((i) => cubics.some((it) => it[i])) ? best : first;
}

function withNoise(trial: Trial, shorter: Trial): Trial {
  const roughness = trial.roughness.map((level, i) => Math.max(level, shorter.roughness[i]));
  return { ...trial, roughness, isNoise: true };
}

/** Whether all `trials` may have passed over the outputs' features, so that the next need not gain. */
function mayLeapOver(plan: Plan, trials: readonly Trial[], outputs: number[]): boolean {
  const isLost = (i: number) =>
    trials.every(({ ys, roughness }) => roughness[i] > CLEAN * Math.abs(ys.at(-1)![i] - ys[0][i]));
  return outputs.some(isLost) ||
    trials.at(-1)!.steps.some((step, j) =>
      step > SHORTENING * unitStep(plan, leafAt(plan.inputs, j))
    );
}

/** Whether some output is rough only up to the first node of each trial, as at a narrow feature. */
function leapsAtOnce(trials: readonly Trial[], outputs: readonly number[]): boolean {
  const thirds = trials.map((trial) => [differences(trial, 3), differences(trial, 3, 1)]);
  return outputs.some((i) => thirds.every(([near, far]) => Math.abs(far[i] / near[i]) < RESOLVED));
}
