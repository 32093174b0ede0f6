/** How exact each output's slope along one line must be. */
import { leafAt, type Plan } from "../plan.ts";
import type { Demand } from "./assess.ts";
import {
  FORWARD_MARGIN,
  FORWARD_TOLERANCE,
  LONGEST_LIST,
  MOST_CANCELLATION,
  NEGLIGIBLE_SLOPE,
  SIGNIFICANT,
  SPSA_TOLERANCE,
} from "./constants.ts";
import type { Line } from "./line.ts";
import { ARITHMETIC, coarser, precisionOf } from "./precision.ts";

export class Accuracy {
  readonly plan: Plan;
  /** By output leaf. */
  tolerances: readonly number[];
  /** How far each output differs from itself at the base point, if any does. */
  scatter?: Float64Array;
  /** The largest derivative known so far: by output leaf or, with a cotangent, weighted over all. */
  readonly #leads: number[];

  constructor(readonly line: Line) {
    const { outputs, directions, scheme } = this.plan = line.plan;
    this.#leads = outputs.map(() => 0);
    this.tolerances = outputs.map(({ dtype, precision }) => {
      if (directions.kind === "signs") return SPSA_TOLERANCE;
      const coarsest = coarser(line.inputPrecision, coarser(precisionOf(dtype), precision));
      const { tolerance } = ARITHMETIC[coarsest];
      return scheme === "forward"
        ? Math.max(FORWARD_TOLERANCE, FORWARD_MARGIN * tolerance)
        : tolerance;
    });
  }

  /**
   * Where the terms of a VJP cancel, as near a least-squares fit, each needs so many more digits.
   * `slopes` are the first differences, and `gain` their error for noise of 1.
   */
  allowForCancellation(slopes: Float64Array, gain: number): void {
    const { cotangent, scheme, directions, y } = this.plan;
    const isFine = scheme === "central" && directions.kind !== "signs" &&
      this.line.precision === "float64";
    if (!cotangent || !isFine) return;
    let [sum, terms, moved] = [0, 0, 0];
    for (let i = 0; i < slopes.length; i++) {
      if (cotangent[i] === 0 || slopes[i] === 0) continue;
      sum += cotangent[i] * slopes[i];
      terms += (cotangent[i] * slopes[i]) ** 2;
      moved += Math.abs(cotangent[i] * y[i]);
    }
    // Terms that cancel down to their rounding are a conserved sum, which has no digits to gain.
    if (Math.abs(sum) <= SIGNIFICANT * gain * ARITHMETIC.float64.roundoff * moved) return;
    const left = SIGNIFICANT * Math.max(Math.abs(sum), this.largestOfRows?.[0] ?? 0);
    const lost = Math.min(Math.sqrt(terms) / left, MOST_CANCELLATION);
    if (lost > 1) this.tolerances = this.tolerances.map((tolerance) => tolerance / lost);
  }

  /** Notes that a derivative in output `leaf` is at least this large, times its cotangent. */
  raise(leaf: number, weighted: number): void {
    const group = this.plan.cotangent ? 0 : leaf;
    if (weighted > this.#leads[group]) this.#leads[group] = weighted;
  }

  /** The size against which a smaller slope of `leaf` is measured, times its cotangent. */
  lead(leaf: number, moved: boolean): number {
    const { cotangent, outputs } = this.plan;
    if (cotangent) return this.#leads[0];
    if (outputs[leaf].size > LONGEST_LIST) return this.#leads[leaf];
    // A zero needs no digits of its own, but a huge neighbour must not hide a slope of 1.
    return moved ? 0 : Math.min(this.#leads[leaf], 1);
  }

  /** The same from the other inputs of a long array: one for each output, or one for a cotangent. */
  get largestOfRows(): Float64Array | undefined {
    return this.plan.survey?.largest?.[this.line.leaf!];
  }

  /** What the survey found for this line's kind of input. */
  get roughness(): Float64Array | undefined {
    const { survey } = this.plan;
    return (this.largestOfRows && survey?.fieldRoughness) ?? survey?.roughness;
  }

  /** Whether an error needs no warning: it is nothing beside a field's slopes, or the output. */
  isNegligible(output: number, error: number): boolean {
    const { survey, cotangent, y } = this.plan;
    const largest = survey?.largest?.findLast(Boolean)?.[cotangent ? 0 : output] ?? 0;
    const size = Math.min(largest / this.weight(output), Math.abs(y[output]));
    return error * this.line.lengths.unit < NEGLIGIBLE_SLOPE * size;
  }

  weight(output: number): number {
    return this.plan.cotangent ? Math.abs(this.plan.cotangent[output]) : 1;
  }

  demand(output: number): Demand {
    const { outputs, cotangent } = this.plan;
    const leaf = leafAt(outputs, output);
    const { roundoff, tiniest } = ARITHMETIC[outputs[leaf].precision];
    const largest = this.largestOfRows?.[cotangent ? 0 : output] ?? 0;
    return {
      tolerance: () => this.tolerances[leaf],
      floor: Math.max(this.lead(leaf, true), largest) / this.weight(output),
      needsProof: () => false,
      scatter: this.scatter?.[output] ?? 0,
      rounding: (size) => roundoff * size + tiniest,
    };
  }
}
