/**
 * A few evaluations that move all inputs at once, and answer for every direction what its own two
 * cannot: is there noise, or detail finer than the step, and which blocks are zero?
 */
import { mix32 } from "../../../gpu/signs.ts";
import { inwardSigns, pointAlong } from "./diagonal.ts";
import { type Probing, together } from "../evaluator.ts";
import { type Leaf, partOf, type Plan, type Survey } from "../plan.ts";
import { ARITHMETIC, type Precision } from "./precision.ts";
import { outputsAt } from "./stencil.ts";
import { crowding, relativeStep } from "./steps.ts";
import { farMove } from "./zeros.ts";

/** About one step apart, so that a third difference weighs y‴ and noise as a direction does. */
const NODES = [0, 0.93, 2.07, 2.96, 4.11];

/** Up to this many inputs, it costs no more to check each direction with a second pair. */
const FEW_INPUTS = 2;

/** A leaf this small has its zero blocks confirmed direction by direction. */
const FEW_ELEMENTS = 3;

const EVERYTHING = { name: "all the inputs at once" };

export interface Surveyed {
  readonly survey?: Survey;
  /** For each output leaf, the coarsest type that held all its values, if any moved. */
  readonly seen?: readonly (Precision | undefined)[];
}

export function* surveyModel(plan: Plan): Probing<Surveyed> {
  const needed = plan.directions.kind === "one-hot" && plan.x.length > FEW_INPUTS &&
    plan.rules.some(({ given }) => !given);
  if (!needed) return {};
  const [ys, ...independent] = yield* together<unknown>([
    walk(plan),
    // With one output, a leaf that it does not depend on is too rare to pay for.
    ...plan.outputs.length > 1 ? plan.inputs.map((leaf) => unmovedBy(plan, leaf)) : [],
  ]) as Probing<[Float64Array[] | undefined, ...number[][]]>;
  return {
    survey: {
      roughness: ys && roughnessOf(plan, ys),
      independent: plan.inputs.map((_, index) => independent[index] ?? []),
    },
    seen: ys && plan.outputs.map((leaf) => precisionSeen(ys.map((y) => partOf(y, leaf)))),
  };
}

/** Between 3/4 and 1 in size, so that no two moves cancel. */
function uneven(element: number): number {
  const bits = mix32(element + 0x3c6ef372);
  return (bits & 1 ? -1 : 1) * (0.75 + bits / 2 ** 34);
}

/** The outputs at the nodes of a line that stays in the model's domain, if one is found. */
function* walk(plan: Plan): Probing<Float64Array[] | undefined> {
  const { x, steps, scheme, inputs, rules } = plan;
  const moves = new Float64Array(x.length);
  inputs.forEach(({ offset, size }, index) => {
    const { given, precision } = rules[index];
    // Inputs that share an output add up their moves, so a step lengthened for them is cut back.
    const share = ARITHMETIC[precision][scheme] / relativeStep(plan, precision, scheme);
    for (let j = offset; j < offset + size && !given; j++) {
      const move = uneven(j) * steps[j] * share;
      moves[j] = 8 * Math.abs(move) < Math.abs(x[j]) ? move : Math.abs(move) * (x[j] < 0 ? -1 : 1);
    }
  });
  for (const way of [0, 1, -1]) {
    const inward = way ? inwardSigns(plan) : undefined;
    const weights = inward ? moves.map((move, j) => way * inward[j] * Math.abs(move)) : moves;
    const points = NODES.slice(1).map((t) => pointAlong(plan, weights, t));
    const ys = yield* outputsAt(plan, points, EVERYTHING, true);
    if (ys.every((y) => y instanceof Float64Array)) return [plan.y, ...ys];
  }
}

/** The output leaves that stay as they are when all of an input leaf moves far. */
function* unmovedBy(plan: Plan, { offset, size }: Leaf): Probing<number[]> {
  if (size <= FEW_ELEMENTS) return [];
  const { x, y, outputs } = plan;
  const rounding = outputs.reduce((most, leaf) => {
    const largest = partOf(y, leaf).reduce((a, b) => Math.max(a, Math.abs(b) || 0), 0);
    return Math.max(most, ARITHMETIC[leaf.precision].roundoff * largest);
  }, 0);
  const moves = new Float64Array(x.length);
  for (let j = offset; j < offset + size; j++) {
    const far = farMove({ unit: Math.max(Math.abs(x[j]), 1) }, rounding);
    moves[j] = Math.abs(uneven(j)) * (x[j] < 0 ? -far : far);
  }
  const [moved] = yield* outputsAt(plan, [pointAlong(plan, moves, 1)], EVERYTHING, true);
  if (typeof moved === "string") return [];
  return [...outputs.keys()].filter((index) => {
    const before = partOf(y, outputs[index]);
    return partOf(moved, outputs[index]).every((value, i) => Object.is(value, before[i]));
  });
}

/** The weights of a divided difference, scaled so that it passes noise on at its own size. */
function differenceWeights(from: number, order: number): number[] {
  const used = NODES.slice(from, from + order + 1);
  const weights = NODES.map((t) =>
    used.includes(t) ? 1 / used.reduce((all, other) => other === t ? all : all * (t - other), 1) : 0
  );
  return weights.map((weight) => weight / Math.hypot(...weights));
}

function roughnessOf(plan: Plan, ys: readonly Float64Array[]): Float64Array {
  const roughness = new Float64Array(plan.y.length);
  const include = (weights: number[], factor: number) => {
    for (let i = 0; i < roughness.length; i++) {
      let sum = 0;
      for (let k = 1; k < ys.length; k++) sum += weights[k] * (ys[k][i] - ys[0][i]);
      roughness[i] = Math.max(roughness[i], factor * Math.abs(sum));
    }
  };
  // Two samples of noise may both be small, hence the margin.
  for (const from of [0, 1]) include(differenceWeights(from, 3), 2);
  // A forward difference does not see curvature by itself.
  if (plan.scheme === "forward") include(differenceWeights(0, 2), 1 / Math.sqrt(crowding(plan)));
  return roughness;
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
