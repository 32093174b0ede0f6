/** First steps. They only have to suit the ordinary case: each is checked, and changed if it fails. */
import { type Band, type Base, partOf, type Plan, type StepRule } from "./plan.ts";
import { ARITHMETIC, coarser, type Precision, precisionOf } from "./precision.ts";

/** No first step is longer than this share of its input's scale. */
const LONGEST_STEP = 0.08;

/** Bands that a tangent of many entries is cut into. The last takes whatever remains. */
const MOST_BANDS = 4;

/** A direction of so few entries may take evaluations for each of them, if it needs to. */
export const FEW_ENTRIES = 16;

/** A given step is multiplied by a tangent as it stands, unless that is this far from unit size. */
const PLAIN_TANGENT = 64;

export function stepRules({ inputs, outputs, x }: Base, given: readonly (number | undefined)[]) {
  const ofOutputs = outputs.reduce<Precision>(
    (all, { dtype, precision }) => coarser(all, coarser(precisionOf(dtype), precision)),
    "float64",
  );
  return inputs.map((leaf, index): StepRule => ({
    given: given[index] !== undefined,
    leastScale: Math.min(typicalSize(partOf(x, leaf)), 1),
    precision: coarser(precisionOf(leaf.dtype), ofOutputs),
  }));
}

/** The root mean square of the finite values, or 1 if that is zero. */
function typicalSize(values: Float64Array): number {
  let largest = 0;
  for (let j = 0; j < values.length; j++) {
    const size = Math.abs(values[j]);
    if (size > largest && size < Infinity) largest = size;
  }
  let squares = 0;
  for (let j = 0; j < values.length; j++) {
    if (Math.abs(values[j]) <= largest) squares += (values[j] / largest) ** 2;
  }
  return largest * Math.sqrt(squares / values.length) || 1;
}

/**
 * How many inputs share an output. Each then makes about that small a part of the output, whose
 * rounding is so much the larger beside it.
 */
export function crowding({ x, y }: Base): number {
  return Math.max(1, x.length / Math.max(1, y.length));
}

/** The step of each element relative to its scale, where it moves alone. */
export function relativeStep(base: Base, precision: Precision, scheme: Plan["scheme"]): number {
  // Rounding falls as 1/h, and truncation grows as h² (central) or h (forward).
  const lengthened = crowding(base) ** (scheme === "central" ? 1 / 3 : 1 / 2);
  return Math.min(ARITHMETIC[precision][scheme] * lengthened, LONGEST_STEP);
}

export function firstSteps(
  base: Base,
  rules: readonly StepRule[],
  given: readonly (number | undefined)[],
  scheme: Plan["scheme"],
  kind: Plan["directions"]["kind"],
): Float64Array {
  const steps = new Float64Array(base.x.length);
  base.inputs.forEach((leaf, index) => {
    const { precision, leastScale } = rules[index];
    const [values, part] = [partOf(base.x, leaf), partOf(steps, leaf)];
    const relative = kind === "one-hot"
      ? relativeStep(base, precision, scheme)
      : ARITHMETIC[precision][scheme];
    const least = 4 * ARITHMETIC[precisionOf(leaf.dtype)].tiniest;
    if (given[index] !== undefined) part.fill(given[index]);
    // Unequal steps within a path would amplify SPSA's noise.
    else if (kind === "signs") part.fill(Math.max(relative * typicalSize(values), least));
    else {
      for (let j = 0; j < part.length; j++) {
        part[j] = Math.max(relative * Math.max(Math.abs(values[j]), leastScale), least);
      }
    }
  });
  return steps;
}

/**
 * Cuts a tangent into parts that one step suits. The entry that is largest beside its input's step
 * limits the move, and one that is far smaller would then be lost when it is added to its input.
 */
export function cutIntoBands(
  { inputs, x }: Base,
  rules: readonly StepRule[],
  steps: Float64Array,
  tangent: Float64Array,
): Band[] {
  // By given step, with 0 for the chosen ones.
  const groups = new Map<number, number[]>();
  let slack = Infinity;
  inputs.forEach(({ offset, size }, index) => {
    const { given, precision } = rules[index];
    if (!given) slack = Math.min(slack, ARITHMETIC[precision].slack);
    for (let j = offset; j < offset + size; j++) {
      if (tangent[j] === 0) continue;
      const key = given ? steps[j] : 0;
      (groups.get(key) ?? groups.set(key, []).get(key)!).push(j);
    }
  });
  return [...groups].flatMap(([given, list]) => {
    const elements = Uint32Array.from(list);
    if (!given) {
      // An input far below its step may need a much shorter one, so among few it goes apart.
      const parts = list.length > FEW_ENTRIES
        ? [elements]
        : Map.groupBy(list, (j) => x[j] !== 0 && 2 * steps[j] > Math.abs(x[j]) ? j : -1).values();
      return [...parts].flatMap((some) =>
        bandsBySpeed(Uint32Array.from(some), steps, tangent, slack)
      );
    }
    const { divisor } = bandOf(elements, tangent);
    const plain = divisor <= PLAIN_TANGENT && divisor >= 1 / PLAIN_TANGENT;
    return [{ elements, divisor: plain ? 1 : divisor }];
  });
}

function bandsBySpeed(
  elements: Uint32Array,
  steps: Float64Array,
  tangent: Float64Array,
  slack: number,
): Band[] {
  // In logarithms, since a ratio of extremes may overflow.
  const speeds = new Float64Array(tangent.length);
  for (const j of elements) speeds[j] = Math.log(Math.abs(tangent[j])) - Math.log(steps[j]);
  const width = Math.log(slack);
  const most = elements.length <= FEW_ENTRIES ? FEW_ENTRIES : MOST_BANDS;
  const bands: Band[] = [];
  for (let rest = elements; rest.length > 0;) {
    const fastest = rest.reduce((speed, j) => Math.max(speed, speeds[j]), -Infinity);
    const slower = rest.filter((j) => speeds[j] < fastest - width);
    // Any long random tangent has a thin tail, which is not worth evaluations of its own.
    const thinTail = slower.length * 10 < rest.length &&
      slower.every((j) => speeds[j] >= fastest - 2 * width);
    if (thinTail || bands.length === most - 1) return [...bands, bandOf(rest, tangent)];
    bands.push(bandOf(rest.filter((j) => speeds[j] >= fastest - width), tangent));
    rest = slower;
  }
  return bands;
}

function bandOf(elements: Uint32Array, tangent: Float64Array): Band {
  return { elements, divisor: elements.reduce((m, j) => Math.max(m, Math.abs(tangent[j])), 0) };
}
