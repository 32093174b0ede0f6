/** How exact each element of one direction's derivative must be. */
import type { Line } from "./line.ts";
import { leafAt, type OutputLeaf, type Plan } from "../plan.ts";
import { ARITHMETIC, coarser, precisionOf } from "./precision.ts";
import { LONGEST_LIST } from "./steps.ts";

/** SPSA's own noise dwarfs this. */
const STOCHASTIC_TOLERANCE = 3e-2;

/** Whoever chooses forward differences has chosen cost over digits. */
const FORWARD_TOLERANCE = 1e-4;

export class Standard {
  /** The largest derivative known so far: by output leaf or, with a cotangent, weighted over all. */
  readonly #leads: number[];

  constructor(readonly plan: Plan, readonly line: Line) {
    this.#leads = plan.outputs.map(() => 0);
  }

  tolerance({ dtype, precision }: OutputLeaf): number {
    const { directions, scheme } = this.plan;
    if (directions.kind === "signs") return STOCHASTIC_TOLERANCE;
    const coarsest = coarser(this.line.inputPrecision, coarser(precisionOf(dtype), precision));
    const { tolerance } = ARITHMETIC[coarsest];
    return scheme === "forward" ? Math.max(FORWARD_TOLERANCE, 2.5 * tolerance) : tolerance;
  }

  /** Notes that a derivative in output `leaf` is at least this large, times its cotangent. */
  raise(leaf: number, weighted: number): void {
    const group = this.plan.cotangent ? 0 : leaf;
    if (weighted > this.#leads[group]) this.#leads[group] = weighted;
  }

  /** The size against which the error of an element of `leaf` is measured, if it is smaller. */
  floor(leaf: number, moved: boolean): number {
    if (this.plan.cotangent) return this.#leads[0];
    if (this.plan.outputs[leaf].size > LONGEST_LIST) return this.#leads[leaf];
    // A zero needs no digits of its own, but a huge neighbour must not hide a slope of 1.
    return moved ? 0 : Math.min(this.#leads[leaf], 1);
  }

  weight(element: number): number {
    return this.plan.cotangent ? Math.abs(this.plan.cotangent[element]) : 1;
  }

  leafOf(element: number): number {
    return leafAt(this.plan.outputs, element);
  }

  /** The largest change of an output that may be rounding alone, as in a conserved sum. */
  flicker(element: number): number {
    const { y, survey } = this.plan;
    const rounding = this.rounding(this.leafOf(element), Math.abs(y[element]));
    // Greater roughness may be real detail.
    const surveyed = Math.min(survey?.roughness?.[element] ?? 0, 16 * rounding);
    return 3 * Math.max(2 * rounding, surveyed);
  }

  /** How far rounding can move an output of this size. */
  rounding(leaf: number, size: number): number {
    const { roundoff, tiniest } = ARITHMETIC[this.plan.outputs[leaf].precision];
    return roundoff * size + tiniest;
  }
}
