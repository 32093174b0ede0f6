import type { Point } from "../evaluator.ts";
import { type Lengths, type Line, shortestMove, WIDEST_TREAD } from "./line.ts";
import { elementName, leafAt, type Plan } from "../plan.ts";
import { ARITHMETIC, type Precision, precisionOf } from "./precision.ts";

/** Moves one element. */
export class Axis implements Line {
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
