/** First steps. They only have to suit the ordinary case: each is checked, and changed if it fails. */
import { type Band, type Base, partOf, type Plan, resultWidth, type StepRule } from "../plan.ts";
import { FEW_ENTRIES, LONGEST_FIRST_STEP, LONGEST_LIST, MOST_BANDS } from "./constants.ts";
import { ARITHMETIC, coarser, type Precision, precisionOf } from "./precision.ts";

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
export function typicalSize(values: Float64Array): number {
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
  return Math.min(ARITHMETIC[precision][scheme] * lengthened, LONGEST_FIRST_STEP);
}

/** The step of an input leaf's elements, were they of size 1. */
export function unitStep(plan: Plan, leaf: number): number {
  return relativeStep(plan, plan.rules[leaf].precision, plan.scheme);
}

/** The fields of a gradient: long input leaves, whose errors are measured against their largest. */
export function fieldsOf(plan: Plan): number[] {
  const { inputs, rules, x } = plan;
  return [...inputs.keys()].filter((index) =>
    !rules[index].given && inputs[index].size > LONGEST_LIST && resultWidth(plan) < x.length
  );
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
    slack = Math.min(slack, ARITHMETIC[precision].slack);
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
      const width = Math.log2(slack);
      const speeds = countedSizes(inputs, tangent, width / 2).map((size, j) =>
        size - Math.log2(steps[j])
      );
      return [...parts].flatMap((some) => bandsBySpeed(Uint32Array.from(some), speeds, width))
        .map((band) => bandOf(band, tangent));
    }
    // A given step multiplies the tangent as it stands, unless that is far from unit size.
    const { divisor } = bandOf(elements, tangent);
    const plain = divisor <= slack && divisor >= 1 / slack;
    return [{ elements, divisor: plain ? 1 : divisor }];
  });
}

/**
 * log₂ of the size at which each entry of a tangent counts. In a field that is the largest entry
 * that it is joined to with no gap, so a bump or a random tangent is of one size throughout. Its
 * faint entries are then off by about 1e-11 of the largest (1e-5 in float32).
 */
function countedSizes(inputs: Base["inputs"], tangent: Float64Array, gap: number): Float64Array {
  const sizes = tangent.map((entry) => Math.log2(Math.abs(entry)));
  for (const leaf of inputs.filter(({ size }) => size > LONGEST_LIST)) {
    const part = partOf(sizes, leaf);
    const octaves = new Set<number>();
    for (const size of part) octaves.add(Math.ceil(size));
    const tops = new Map<number, number>();
    let [top, above] = [Infinity, Infinity];
    for (const octave of [...octaves].sort((a, b) => b - a)) {
      const hasFaded = top - above > 3 * gap;
      if (above - octave > gap && !hasFaded) top = octave;
      tops.set(above = octave, top);
    }
    for (let j = 0; j < part.length; j++) part[j] = tops.get(Math.ceil(part[j]))!;
  }
  return sizes;
}

/** `speeds` and `width` are logarithms, since a ratio of extremes may overflow. */
function bandsBySpeed(elements: Uint32Array, speeds: Float64Array, width: number): Uint32Array[] {
  const most = elements.length <= FEW_ENTRIES ? FEW_ENTRIES : MOST_BANDS;
  const bands: Uint32Array[] = [];
  for (let rest = elements; rest.length > 0;) {
    if (bands.length === most - 1) return [...bands, rest];
    const fastest = rest.reduce((speed, j) => Math.max(speed, speeds[j]), -Infinity);
    bands.push(rest.filter((j) => speeds[j] >= fastest - width));
    rest = rest.filter((j) => speeds[j] < fastest - width);
  }
  return bands;
}

function bandOf(elements: Uint32Array, tangent: Float64Array): Band {
  return { elements, divisor: elements.reduce((m, j) => Math.max(m, Math.abs(tangent[j])), 0) };
}
