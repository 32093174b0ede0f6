/** A walk moves many inputs at once along a random line. Its differences speak for all of them. */
import { mix32 } from "../../../gpu/signs.ts";
import type { Probing } from "../evaluator.ts";
import { leafAt, type Plan } from "../plan.ts";
import { ROUGH_ROUNDINGS, SIGNIFICANT } from "./constants.ts";
import { inwardSigns, pointAlong } from "./line.ts";
import { ARITHMETIC } from "./precision.ts";
import { differenceWeights } from "./richardson.ts";
import { outputsAt } from "./stencil.ts";
import { crowding, unitStep } from "./steps.ts";

/** Every node of a move that is a multiple of this many units in the last place is exact. */
const EXACT_UNITS = 16;

/** About one step apart, so that a third difference weighs y‴ and noise as a direction does. */
export const NODES = [0, 15, 33, 47, 66].map((units) => units / EXACT_UNITS);

export const EVERYTHING = { name: "all the inputs at once" };

/** The outputs at the first few of `NODES` along x + t·moves. */
export interface Walk {
  readonly moves: Float64Array;
  readonly ys: readonly Float64Array[];
}

/** A walk with some steps, and how far each output strays from what a direction can follow. */
export interface Trial extends Walk {
  readonly steps: Float64Array;
  readonly roughness: Float64Array;
  /** Whether the entries near zero needed steps in proportion to their size. */
  readonly isSingular?: boolean;
  /** Whether a much shorter walk was as rough. */
  readonly isNoise?: boolean;
}

export function* tryOut(plan: Plan, steps: Float64Array): Probing<Trial | undefined> {
  const walked = yield* walk(plan, strides({ ...plan, steps }));
  return walked && { ...walked, steps, roughness: roughnessOf(plan, walked) };
}

/** Between 3/4 and 1 in size, so that no two moves cancel. */
export function uneven(element: number, draw = 0): number {
  const bits = mix32(element + mix32(draw) + 0x3c6ef372);
  return (bits & 1 ? -1 : 1) * (0.75 + bits / 2 ** 34);
}

/** Inputs that share an output add up their moves, so a step lengthened for them is cut back. */
export function strides(plan: Plan): Float64Array {
  const { steps, scheme, inputs, rules } = plan;
  const lengths = new Float64Array(steps.length);
  inputs.forEach(({ offset, size }, index) => {
    const { given, precision } = rules[index];
    const share = given ? 0 : ARITHMETIC[precision][scheme] / unitStep(plan, index);
    for (let j = offset; j < offset + size; j++) lengths[j] = share * steps[j];
  });
  return lengths;
}

/** Moves each input by about its length from node to node, if a line in the domain is found. */
export function* walk(
  plan: Plan,
  lengths: Float64Array,
  { nodes = NODES.length, draw = 0 } = {},
): Probing<Walk | undefined> {
  const { x } = plan;
  const wanted = lengths.map((length, j) => {
    // Rounded inputs would pass for noise, which a direction that knows its own move does not have.
    const unit = EXACT_UNITS * Number.EPSILON * 2 ** Math.floor(Math.log2(Math.abs(x[j])));
    const rough = uneven(j, draw) * length;
    const move = unit > Number.EPSILON * length ? unit * Math.round(rough / unit) : rough;
    const keepsSign = 2 * NODES.at(-1)! * Math.abs(move) < Math.abs(x[j]);
    return keepsSign ? move : Math.abs(move) * (x[j] < 0 ? -1 : 1);
  });
  for (const way of [0, 1, -1]) {
    const inward = way ? inwardSigns(plan) : undefined;
    const moves = inward ? wanted.map((move, j) => way * inward[j] * Math.abs(move)) : wanted;
    const points = NODES.slice(1, nodes).map((t) => pointAlong(plan, moves, t));
    const ys = yield* outputsAt(plan, points, EVERYTHING);
    if (ys.every((y) => y instanceof Float64Array)) return { moves, ys: [plan.y, ...ys] };
  }
}

/** Each output's divided difference, scaled so that it passes noise on at its own size. */
export function differences({ ys }: Walk, order: number, from = 0): Float64Array {
  const sums = new Float64Array(ys[0].length);
  differenceWeights(NODES.slice(from, from + order + 1)).forEach((weight, k) => {
    for (let i = 0; i < sums.length; i++) sums[i] += weight * (ys[from + k][i] - ys[0][i]);
  });
  return sums;
}

function roughnessOf(plan: Plan, walked: Walk): Float64Array {
  const [near, far] = [differences(walked, 3), differences(walked, 3, 1)];
  // A forward difference does not see curvature by itself.
  const bend = plan.scheme === "forward" ? differences(walked, 2) : undefined;
  const share = 1 / Math.sqrt(crowding(plan));
  // Two samples of noise may both be small, hence the 2.
  return near.map((value, i) =>
    Math.max(2 * Math.abs(value), 2 * Math.abs(far[i]), bend ? share * Math.abs(bend[i]) : 0)
  );
}

/** The outputs whose roughness is well above their rounding, or in a VJP above any term's. */
export function roughOutputs(plan: Plan, { roughness }: Trial): number[] {
  const [{ y, cotangent }, rounding] = [plan, roundingOf(plan)];
  const coarsest = cotangent?.reduce(
    (most, c, i) => Math.max(most, Math.abs(c * rounding[i]) || 0),
    0,
  );
  return [...y.keys()].filter((i) =>
    Math.abs(cotangent?.[i] ?? 1) * roughness[i] > ROUGH_ROUNDINGS * (coarsest ?? rounding[i])
  );
}

/** Each output's third difference where its two agree, as those of noise or of a jump do not. */
export function cubicsOf(plan: Plan, walked: Walk, within = SIGNIFICANT): Float64Array {
  const [far, rounding] = [differences(walked, 3, 1), roundingOf(plan)];
  return differences(walked, 3).map((near, i) => {
    const agree = near / far[i] < within && near / far[i] > 1 / within;
    return agree && Math.abs(near) > SIGNIFICANT * rounding[i] ? near : 0;
  });
}

/** How far one rounding moves each output. */
export function roundingOf({ y, outputs }: Plan): Float64Array {
  return y.map((value, i) =>
    ARITHMETIC[outputs[leafAt(outputs, i)].precision].roundoff * Math.abs(value)
  );
}

/** Numbers for each output, as numbers for each row of the result. `weigh` is `Math.abs` for bounds. */
export function inRows(
  { cotangent }: Plan,
  values: Float64Array,
  weigh: (term: number) => number = (term) => term,
): Float64Array {
  if (!cotangent) return values.map(weigh);
  return Float64Array.of(cotangent.reduce((sum, c, i) => c ? sum + weigh(c * values[i]) : sum, 0));
}
