/**
 * A few evaluations that move all inputs at once, and answer for every direction what its own two
 * cannot: is there noise, or detail finer than the step, and which blocks are zero?
 */
import { type Probing, together } from "../evaluator.ts";
import { type Leaf, leafAt, partOf, type Plan } from "../plan.ts";
import { farMove } from "./assess.ts";
import { FEW, SHORTENING, STRIDE } from "./constants.ts";
import { lengthen } from "./lengthen.ts";
import { pointAlong } from "./line.ts";
import { ARITHMETIC, type Precision } from "./precision.ts";
import { shorten } from "./shorten.ts";
import { outputsAt } from "./stencil.ts";
import { fieldsOf, unitStep } from "./steps.ts";
import { EVERYTHING, NODES, roughOutputs, roundingOf, type Trial, tryOut, uneven } from "./walk.ts";

export const SURVEY_EVALUATIONS = NODES.length - 1;

/** Up to this many inputs, it costs no more to check each direction with a second pair. */
const FEW_INPUTS = 2;

export interface Surveyed {
  readonly plan: Plan;
  /** For each output leaf, the coarsest type that held all its values, if any moved. */
  readonly seen?: readonly (Precision | undefined)[];
}

export function needsSurvey({ directions, x, rules }: Plan): boolean {
  return directions.kind === "one-hot" && x.length > FEW_INPUTS &&
    rules.some(({ given }) => !given);
}

export function* surveyModel(plan: Plan): Probing<Surveyed> {
  const { inputs, outputs } = plan;
  if (!needsSurvey(plan)) return { plan };
  const [tried, ...unmoved] = yield* together<unknown>([
    tryOut(plan, plan.steps),
    // With one output, a leaf that it does not depend on is too rare to pay for.
    ...outputs.length > 1 ? inputs.map((leaf) => unmovedBy(plan, leaf)) : [],
  ]) as Probing<[Trial | undefined, ...number[][]]>;
  const independent = inputs.map((_, index) => unmoved[index] ?? []);
  const fields = new Set(fieldsOf(plan));
  const first = tried ?? (yield* tryUnitSteps(plan, fields));
  if (!first) return { plan: { ...plan, survey: { independent } } };

  const survey = { independent, roughness: first.roughness };
  const seenIn = ({ ys }: Trial) =>
    outputs.map((leaf) => precisionSeen(ys.map((y) => partOf(y, leaf))));
  if (fields.size === 0) return { plan: { ...plan, survey }, seen: seenIn(first) };

  // Roughness that comes of the other inputs says nothing of a field's steps.
  const isField = (j: number) => fields.has(leafAt(inputs, j));
  const own = fields.size < inputs.length && roughOutputs(plan, first).length
    ? yield* tryOut(plan, first.steps.map((step, j) => isField(j) ? step : 0))
    : undefined;
  const trial = plan.scheme === "central" ? yield* shorten(plan, own ?? first) : own ?? first;
  const shortened = plan.steps.map((step, j) => isField(j) ? trial.steps[j] : step);
  const { steps, ...ofFields } = yield* lengthen({ ...plan, steps: shortened }, trial);
  return {
    plan: { ...plan, steps, survey: { ...survey, ...ofFields, fieldRoughness: trial.roughness } },
    seen: seenIn(first),
  };
}

/** Large inputs whose steps leave the domain may be offsets, such as dates, on an ordinary scale. */
function* tryUnitSteps(plan: Plan, fields: ReadonlySet<number>): Probing<Trial | undefined> {
  const steps = plan.steps.map((step, j) => {
    const leaf = leafAt(plan.inputs, j);
    return fields.has(leaf) ? Math.min(step, SHORTENING * unitStep(plan, leaf)) : step;
  });
  if (steps.some((step, j) => STRIDE * step < plan.steps[j])) return yield* tryOut(plan, steps);
}

/** The output leaves that stay as they are when all of an input leaf moves far. */
function* unmovedBy(plan: Plan, { offset, size }: Leaf): Probing<number[]> {
  if (size <= FEW) return [];
  const { x, y, outputs } = plan;
  const rounding = roundingOf(plan).reduce((most, own) => Math.max(most, own || 0), 0);
  const moves = new Float64Array(x.length);
  for (let j = offset; j < offset + size; j++) {
    const far = farMove(Math.max(Math.abs(x[j]), 1), rounding);
    moves[j] = Math.abs(uneven(j)) * (x[j] < 0 ? -far : far);
  }
  const [moved] = yield* outputsAt(plan, [pointAlong(plan, moves, 1)], EVERYTHING);
  if ("reason" in moved) return [];
  return [...outputs.keys()].filter((index) => {
    const before = partOf(y, outputs[index]);
    return partOf(moved, outputs[index]).every((value, i) => Object.is(value, before[i]));
  });
}

/** The coarsest type that holds every value of the outputs which moved. */
function precisionSeen(ys: readonly Float64Array[]): Precision | undefined {
  const moved = (i: number) => ys.some((y) => y[i] !== ys[0][i]);
  if (!ys[0].some((_, i) => moved(i))) return undefined;
  return (["float16", "float32"] as const).find((precision) => {
    const { round } = ARITHMETIC[precision];
    return ys[0].every((_, i) => ys.every((y) => round(y[i]) === y[i]) || !moved(i));
  }) ?? "float64";
}
