/** A direction as a line x + t·w through the base point. Every length here is in units of t. */
import type { Point } from "../evaluator.ts";
import { ARITHMETIC, type Precision } from "./precision.ts";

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

export function shortestMove(value: number, precision: Precision): number {
  const { roundoff, tiniest } = ARITHMETIC[precision];
  return Math.max(SHORTEST_IN_ROUNDOFFS * roundoff * Math.abs(value), 16 * tiniest, 1e-300);
}
