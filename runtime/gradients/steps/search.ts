/** The estimator: tries steps along a line, until each output has a slope that is known to be good. */
import { pointAt, type Probing } from "../evaluator.ts";
import { leafAt, type Plan } from "../plan.ts";
import { repeatsBase } from "../repeats_base.ts";
import type { Accuracy } from "./accuracy.ts";
import { assess, type Assessment, errorOfZero } from "./assess.ts";
import {
  CUBIC_REACH,
  FAST_SERIES,
  FIELD_TOLERANCE,
  MOST_STEPS,
  RESOLVED,
  SIGNIFICANT,
  STATIONARY_SHIFT,
  STRIDE,
} from "./constants.ts";
import { nextStep } from "./next_step.ts";
import { ARITHMETIC } from "./precision.ts";
import { type Estimate, extrapolate } from "./richardson.ts";
import { outputsAt, type Sampler, type Stencil } from "./stencil.ts";

export type { Doubt } from "./doubt.ts";

/**
 * Writes the slopes of the `open` outputs, and returns the assessments of those that the first step
 * did not settle: nothing at all if no step had room. `quantum` is a step that is known to move them.
 */
export function* search(
  sampler: Sampler,
  accuracy: Accuracy,
  open: readonly number[],
  slopes: Float64Array,
  quantum = 0,
): Probing<Map<number, Assessment> | undefined> {
  const { line } = sampler;
  const { plan, lengths } = line;
  const share = ARITHMETIC[line.precision].central;
  const range = {
    ...lengths,
    share,
    quantum: Math.max(quantum, lengths.quantum),
    blocked: Infinity,
  };
  const estimators = new Map<number, (output: number) => Estimate>();
  const found = new Map<number, Assessment>();
  let next: number | undefined = plan.scheme === "central"
    ? Math.max(line.step, lengths.shortest)
    : share * lengths.scale;

  /** Most outputs pass or fail on sight, and there may be millions. */
  const keepUnsettled = (stencil: Stencil, noise?: Float64Array) => {
    const estimateOf = extrapolate(stencil, plan.y);
    open = open.filter((i) => {
      const estimate = estimateOf(i);
      const { slope, residual, gain, size, moved, isKink, step } = estimate;
      const demand = accuracy.demand(i);
      const error = noise
        ? Math.max(residual, Math.max(noise[i], demand.rounding(size)) / step) / SIGNIFICANT
        : residual + gain * demand.rounding(size);
      const scale = Math.max(Math.abs(slope), demand.floor);
      // Over a step as long as the output's features, a single residual can vanish by chance.
      const { curvature } = estimate;
      const isLocal = !noise || curvature < RESOLVED * scale || error < FAST_SERIES * curvature;
      const isAccurate = noise && accuracy.largestOfRows && line.precision === "float64"
        ? followsCubic(accuracy, estimate, i, scale)
        : isLocal && error <= demand.tolerance(slope) * scale;
      slopes[i] = slope;
      const isZero = noise && step < range.toZero &&
        Math.abs(slope) + error <= errorOfZero(estimate, range, demand);
      return !moved || isKink || !(isAccurate || isZero) || demand.needsProof(slope);
    });
  };

  /** Assesses the open outputs. The one with the largest error chooses the next step. */
  const review = () => {
    const steps = [...estimators.keys()].sort((a, b) => a - b);
    let largest = -1;
    next = undefined;
    open = open.filter((i) => {
      const demand = accuracy.demand(i);
      const assessment = assess(steps.map((step) => estimators.get(step)!(i)), range, demand);
      const { best: { slope, error }, isAccurate } = assessment;
      const [wanted, weight] = [nextStep(assessment, range, demand), accuracy.weight(i)];
      found.set(i, assessment);
      // Where a short step moves nothing, a long one that has no digit is no reason to leave zero.
      slopes[i] = assessment.rated[0].change || Math.abs(slope) > error ? slope : 0;
      if (wanted && weight * error > largest) [next, largest] = [wanted, weight * error];
      if (wanted || !isAccurate) return true;
      accuracy.raise(leafAt(plan.outputs, i), weight * (Math.abs(slope) - error));
      return false;
    });
  };

  // Where a survey has bounded the noise, a third node shows all that is left: truncation.
  if (accuracy.roughness && plan.scheme === "central") {
    const stencil = yield* sampler.stencil(next, 3);
    if (stencil) keepUnsettled(stencil, accuracy.roughness);
    if (open.length === 0) return found;
  }
  for (let tries = 0; next !== undefined && tries < MOST_STEPS; tries++) {
    const step: number = next;
    const stencil = yield* sampler.stencil(step, 4);
    if (stencil) {
      if (estimators.size === 0) keepUnsettled(stencil);
      estimators.set(step, extrapolate(stencil, plan.y));
    } else if (estimators.size === 0) {
      next = step > range.shortest ? Math.max(step / STRIDE, range.shortest) : undefined;
      continue;
    } else if (step > Math.max(...estimators.keys())) range.blocked = step;
    else break;
    review();
    if (tries === 1 && !accuracy.scatter && open.some((i) => !found.get(i)!.isAccurate)) {
      accuracy.scatter = yield* scatterOf(plan);
      if (accuracy.scatter) review();
    }
  }
  return estimators.size ? found : undefined;
}

/** Whether three nodes do for a field's entry, whose residual is the cubic that they remove. */
function followsCubic(
  accuracy: Accuracy,
  estimate: Estimate,
  output: number,
  scale: number,
): boolean {
  const { line, plan: { survey } } = accuracy;
  const { step, residual, curvature, gain } = estimate;
  const noise = (survey!.noise ?? survey!.fieldRoughness!)[output];
  const error = Math.max(noise, accuracy.demand(output).rounding(estimate.size)) / step;
  // Near a stationary point the slope says nothing of the length of the output's features.
  const isStationary = error <= STATIONARY_SHIFT * line.lengths.unit * curvature / step;
  const size = isStationary ? Math.max(scale, 2 * curvature / CUBIC_REACH) : scale;
  const reach = Math.max(curvature / size, Math.sqrt(6 * residual / size));
  return (isStationary ? 1 : gain * step) * error <= FIELD_TOLERANCE * scale &&
    reach <= CUBIC_REACH;
}

/** How far each output differs from itself at the base point, if any does. */
export function* scatterOf(plan: Plan): Probing<Float64Array | undefined> {
  const [base, line] = [pointAt(plan.x), { name: "no input" }];
  const [first] = yield* outputsAt(plan, [base], line);
  if ("reason" in first || repeatsBase(first, plan)) return undefined;
  const more = yield* outputsAt(plan, [base, base], line);
  const ys = [first, ...more.filter((y) => y instanceof Float64Array)];
  return plan.y.map((value, i) => Math.max(...ys.map((y) => Math.abs(y[i] - value))));
}
