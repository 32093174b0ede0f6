import type { Point } from "../evaluator.ts";
import { type Lengths, type Line, shortestMove, WIDEST_TREAD } from "./line.ts";
import { elementName, leafAt, partOf, type Plan } from "../plan.ts";
import { ARITHMETIC, coarser, type Precision, precisionOf } from "./precision.ts";
import { FEW_ENTRIES } from "./steps.ts";

export function roundToDTypes({ inputs }: Plan, x: Float64Array): void {
  for (const { dtype, offset, size } of inputs) {
    const precision = precisionOf(dtype);
    if (precision === "float64") continue;
    const { round } = ARITHMETIC[precision];
    for (let j = offset; j < offset + size; j++) x[j] = round(x[j]);
  }
}

/** The point x + t·weights. */
export function pointAlong(plan: Plan, weights: Float64Array, t: number): Point {
  const { x } = plan;
  return {
    fill(target) {
      for (let j = 0; j < x.length; j++) target[j] = weights[j] ? x[j] + t * weights[j] : x[j];
      roundToDTypes(plan, target);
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

/** An element whose share of a step is lost in rounding, though it is not small beside the `anchor`'s. */
function lostElement(plan: Plan, weights: Float64Array, step: number, anchor: number) {
  for (const { offset, size, dtype } of plan.inputs) {
    const { round } = ARITHMETIC[precisionOf(dtype)];
    for (let j = offset; j < offset + size; j++) {
      const matters = Math.abs(weights[j]) > 0.1 * Math.abs(weights[anchor]);
      if (matters && round(plan.x[j] + step * weights[j]) === plan.x[j]) return j;
    }
  }
}

/** Moves many elements at once. */
export class Diagonal implements Line {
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
    if (this.given) anchor = lostElement(plan, weights, this.step, anchor) ?? anchor;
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
