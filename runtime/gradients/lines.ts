/** A direction as a line x + t·w through the base point. Every length here is in units of t. */
import { signBits } from "../../gpu/signs.ts";
import type { Point } from "./evaluator.ts";
import { elementName, leafAt, partOf, type Plan } from "./plan.ts";
import { ARITHMETIC, coarser, type Precision, precisionOf } from "./precision.ts";
import { FEW_ENTRIES } from "./steps.ts";

/** Treads up to this share of an input's scale are rounding. Wider ones are the model's own. */
export const WIDEST_TREAD = 2e-2;

/** The lengths that a search for a better step steers by. */
export interface Lengths {
  /** The inputs' scale, which the first step is a share of. */
  readonly scale: number;
  /** The same, but at least 1: a tiny input may just as well be a zero on an ordinary scale. */
  readonly unit: number;
  /** The distance at which the first input reaches zero, leaving out those that are zero. */
  readonly toZero: number;
  /** A step that takes every input over the widest tread. */
  readonly tread: number;
  /** Shorter steps are lost when added to the inputs. */
  readonly shortest: number;
}

export interface Line {
  /** For messages. */
  readonly name: string;
  readonly step: number;
  readonly given: boolean;
  /** The coarsest on the way from these inputs to the outputs. */
  readonly precision: Precision;
  /** The coarsest of these inputs alone. */
  readonly inputPrecision: Precision;
  /** The index of the only input leaf that moves, if there is just one. */
  readonly leaf?: number;
  readonly lengths: Lengths;
  /** The side to keep to, if a step this long to the other would come near to changing a sign. */
  safeSide(step: number): 1 | -1 | undefined;
  /** The move that is really made for `t`, after rounding. */
  taken(t: number): number;
  at(t: number): Point;
  /** Two lines that add up to this one, for one that is blocked on both sides. */
  splitAtBounds(): Line[] | undefined;
  /** The same, for one whose inputs differ so much in size that no step suits them all. */
  splitBySize(): Line[] | undefined;
  /** The same, for one with so few inputs that they can go their own ways. */
  splitIfShort(): Line[] | undefined;
}

const SHORTEST_IN_ROUNDOFFS = 8;

export function lineOf(plan: Plan, direction: number): Line {
  const { directions, steps } = plan;
  if (directions.kind === "one-hot") return new Axis(plan, direction);
  const weights = new Float64Array(steps.length);
  if (directions.kind === "tangent") {
    const { elements, divisor } = directions.bands[direction];
    for (const j of elements) weights[j] = directions.tangent[j] / divisor;
    return new Diagonal(plan, weights, "the tangent");
  }
  for (let j = 0, bits = 0; j < weights.length; j++) {
    if ((j & 31) === 0) bits = signBits(directions.key, direction, j >>> 5);
    weights[j] = steps[j] * (1 - 2 * ((bits >>> (j & 31)) & 1));
  }
  return new Diagonal(plan, weights, `SPSA sample ${direction}`);
}

/** The point x + t·weights, rounded to the inputs' dtypes. */
export function pointAlong({ x, inputs }: Plan, weights: Float64Array, t: number): Point {
  return {
    fill(target) {
      for (let j = 0; j < x.length; j++) target[j] = weights[j] ? x[j] + t * weights[j] : x[j];
      for (const { dtype, offset, size } of inputs) {
        const precision = precisionOf(dtype);
        if (precision === "float64") continue;
        const { round } = ARITHMETIC[precision];
        for (let j = offset; j < offset + size; j++) target[j] = round(target[j]);
      }
    },
  };
}

/** For each element, the sign of the way to the middle of its leaf's range, or else to zero. */
export function inwardSigns({ x, inputs }: Plan): Int8Array {
  const signs = new Int8Array(x.length);
  for (const leaf of inputs) {
    const values = partOf(x, leaf);
    const least = values.reduce((a, b) => Math.min(a, b), Infinity);
    const most = values.reduce((a, b) => Math.max(a, b), -Infinity);
    const middle = least < most ? least / 2 + most / 2 : 0;
    values.forEach((value, j) => signs[leaf.offset + j] = value > middle ? -1 : 1);
  }
  return signs;
}

function shortestMove(value: number, precision: Precision): number {
  const { roundoff, tiniest } = ARITHMETIC[precision];
  return Math.max(SHORTEST_IN_ROUNDOFFS * roundoff * Math.abs(value), 16 * tiniest, 1e-300);
}

/** Moves one element. */
class Axis implements Line {
  readonly leaf: number;
  readonly step: number;
  readonly given: boolean;
  readonly precision: Precision;
  readonly inputPrecision: Precision;
  readonly #plan: Plan;
  readonly #element: number;
  readonly #value: number;

  constructor(plan: Plan, element: number) {
    this.#plan = plan;
    this.#element = element;
    this.#value = plan.x[element];
    this.leaf = leafAt(plan.inputs, element);
    this.step = plan.steps[element];
    this.given = plan.rules[this.leaf].given;
    this.precision = plan.rules[this.leaf].precision;
    this.inputPrecision = precisionOf(plan.inputs[this.leaf].dtype);
  }

  get name(): string {
    return `${elementName(this.#plan.inputs, this.#element)} = ${this.#value}`;
  }

  get lengths(): Lengths {
    const size = Math.abs(this.#value);
    const scale = Math.max(size, this.#plan.rules[this.leaf].leastScale);
    return {
      scale,
      tread: WIDEST_TREAD * scale,
      unit: Math.max(size, 1),
      toZero: size || Infinity,
      shortest: shortestMove(size, this.inputPrecision),
    };
  }

  safeSide(step: number): 1 | -1 | undefined {
    if (this.#value === 0 || 2 * step < Math.abs(this.#value)) return undefined;
    return this.#value > 0 ? 1 : -1;
  }

  taken(t: number): number {
    return ARITHMETIC[this.inputPrecision].round(this.#value + t) - this.#value;
  }

  at(t: number): Point {
    const moved = ARITHMETIC[this.inputPrecision].round(this.#value + t);
    return {
      fill: (x) => {
        x.set(this.#plan.x);
        x[this.#element] = moved;
      },
    };
  }

  splitAtBounds(): undefined {}
  splitBySize(): undefined {}
  splitIfShort(): undefined {}
}

/** Moves many elements at once. */
class Diagonal implements Line {
  readonly leaf?: number;
  readonly step: number = Infinity;
  readonly given: boolean = false;
  readonly precision: Precision = "float64";
  readonly inputPrecision: Precision = "float64";
  readonly #plan: Plan;
  readonly #weights: Float64Array;
  readonly #label: string;
  /** The element that moves furthest for its step. Its rounded move stands for the line's. */
  readonly #anchor: number = 0;
  readonly #count: number = 0;
  readonly #round: (value: number) => number;
  #lengths?: Lengths;

  constructor(plan: Plan, weights: Float64Array, label: string) {
    this.#plan = plan;
    this.#weights = weights;
    this.#label = label;
    let [anchor, step, count] = [0, Infinity, 0];
    for (const [index, { offset, size, dtype }] of plan.inputs.entries()) {
      const before = count;
      for (let j = offset; j < offset + size; j++) {
        if (weights[j] === 0) continue;
        count++;
        const own = plan.steps[j] / Math.abs(weights[j]);
        if (own < step) {
          step = own;
          anchor = j;
        }
      }
      if (count === before) continue;
      this.leaf = before === 0 ? index : undefined;
      this.given ||= plan.rules[index].given;
      this.precision = coarser(this.precision, plan.rules[index].precision);
      this.inputPrecision = coarser(this.inputPrecision, precisionOf(dtype));
    }
    this.step = this.given && plan.directions.kind === "tangent" ? plan.steps[anchor] : step;
    this.#anchor = anchor;
    this.#count = count;
    this.#round = ARITHMETIC[precisionOf(plan.inputs[leafAt(plan.inputs, anchor)].dtype)].round;
  }

  get name(): string {
    if (this.#count > 1) return this.#label;
    const { inputs, x } = this.#plan;
    return `${elementName(inputs, this.#anchor)} = ${x[this.#anchor]} (in ${this.#label})`;
  }

  get lengths(): Lengths {
    if (this.#lengths) return this.#lengths;
    const { inputs, rules, x } = this.#plan;
    let [scale, unit, toZero, shortest, tread] = [Infinity, Infinity, Infinity, 0, 0];
    for (const [index, { offset, size, dtype }] of inputs.entries()) {
      for (let j = offset; j < offset + size; j++) {
        const [weight, magnitude] = [Math.abs(this.#weights[j]), Math.abs(x[j])];
        if (weight === 0) continue;
        const own = Math.max(magnitude, rules[index].leastScale) / weight;
        scale = Math.min(scale, own);
        tread = Math.max(tread, WIDEST_TREAD * own);
        unit = Math.min(unit, Math.max(magnitude, 1) / weight);
        if (magnitude) toZero = Math.min(toZero, magnitude / weight);
        shortest = Math.max(shortest, shortestMove(magnitude, precisionOf(dtype)) / weight);
      }
    }
    shortest = Math.min(shortest, this.step / 16);
    // The faint tail of a long tangent must not stretch it without bound.
    if (this.#count > FEW_ENTRIES) tread = WIDEST_TREAD * scale;
    return this.#lengths = { scale, unit, toZero, shortest, tread };
  }

  safeSide(step: number): 1 | -1 | undefined {
    if (this.#count > 1) return undefined;
    const away = this.#plan.x[this.#anchor] / this.#weights[this.#anchor];
    if (away === 0 || 2 * step < Math.abs(away)) return undefined;
    return away > 0 ? 1 : -1;
  }

  taken(t: number): number {
    const [value, weight] = [this.#plan.x[this.#anchor], this.#weights[this.#anchor]];
    const exact = (this.#round(value + t * weight) - value) / weight;
    // Among many, each is rounded its own way, and those errors average out.
    return this.#count === 1 || exact === 0 ? exact : t;
  }

  at(t: number): Point {
    return pointAlong(this.#plan, this.#weights, t);
  }

  splitAtBounds(): Line[] | undefined {
    const [weights, inward] = [this.#weights, inwardSigns(this.#plan)];

    return this.#split((j) => weights[j] * inward[j] > 0) ??
      this.#split((j) => weights[j] > 0) ??
      this.#halves();
  }

  splitBySize(): Line[] | undefined {
    const { scale, toZero } = this.lengths;
    if (toZero > 1e-2 * scale) return undefined;
    const border = Math.sqrt(scale) * Math.sqrt(toZero);
    const { x } = this.#plan;
    return this.#split((j) => x[j] !== 0 && Math.abs(x[j] / this.#weights[j]) < border);
  }

  splitIfShort(): Line[] | undefined {
    return this.#count <= FEW_ENTRIES ? this.#halves() : undefined;
  }

  #halves(): Line[] | undefined {
    let seen = 0;
    return this.#split(() => 2 * seen++ < this.#count);
  }

  #split(isFirst: (element: number) => boolean): Line[] | undefined {
    const first = this.#weights.map((weight, j) => weight !== 0 && isFirst(j) ? weight : 0);
    const second = this.#weights.map((weight, j) => weight - first[j]);
    if (!first.some(Boolean) || !second.some(Boolean)) return undefined;
    return [first, second].map((weights) => new Diagonal(this.#plan, weights, this.#label));
  }
}
