/** Tells true zeros from slopes that were lost in rounding, mostly with one evaluation. */
import type { Probing } from "../evaluator.ts";
import { type Lengths, WIDEST_TREAD } from "./line.ts";
import { ARITHMETIC } from "./precision.ts";
import type { Standard } from "./standard.ts";
import { Sampler, type Stencil } from "./stencil.ts";

/** A move that shows any slope which is not negligible, given the rounding of the output. */
export function farMove({ unit }: Pick<Lengths, "unit">, rounding: number): number {
  return Math.min(Math.max(0.37 * unit, 64 * rounding), 1e4 * unit);
}

/**
 * Of the `silent` outputs, which a `step` moved by no more than rounding, finds those that may have
 * a slope all the same. `coarse` is a step at which they are known to move.
 */
export function* sortOutZeros(
  standard: Standard,
  silent: readonly number[],
  step: number,
): Probing<{ elements: number[]; coarse: number }> {
  const { plan, line } = standard;
  const { y } = plan;
  const { lengths } = line;
  const sampler = new Sampler(plan, line);
  const rounding = (i: number) => standard.rounding(standard.leafOf(i), Math.abs(y[i]));

  let far;
  const furthest = farMove(lengths, silent.reduce((most, i) => Math.max(most, rounding(i)), 0));
  for (let move = furthest; !far && move > 2 * step; move /= 8) {
    far = yield* sampler.stencil(move, 1, true);
  }
  if (!far) return { elements: [...silent], coarse: 0 };

  const [elements, kinked]: number[][] = [[], []];
  let coarse = Math.max(
    lengths.tread,
    64 * ARITHMETIC[line.precision].roundoff * lengths.unit,
  );
  for (const i of silent) {
    const slope = Math.abs((far.ys[0][i] - y[i]) / far.step);
    if (slope * far.step <= standard.flicker(i)) continue;
    const leaf = standard.leafOf(i);
    const negligible = standard.tolerance(plan.outputs[leaf]) * standard.floor(leaf, true);
    if (standard.weight(i) * Math.max(slope, standard.flicker(i) / step) < negligible) continue;
    // So steep a slope as would have shown means a kink between, or a model that rounds coarsely.
    (slope * step <= 3 * standard.flicker(i) ? elements : kinked).push(i);
    const singleTread = 32 * ARITHMETIC.float32.roundoff * Math.abs(y[i]) / slope;
    coarse = Math.max(coarse, Math.min(singleTread, WIDEST_TREAD * lengths.unit));
  }

  // Rounding makes stairs on both sides, while a kink leaves one side flat.
  let stairs = kinked;
  for (const side of [far.side, -far.side] as (1 | -1)[]) {
    const near: Stencil | undefined = stairs.length
      ? yield* sampler.onSide(coarse, side, 1, true)
      : undefined;
    if (near) stairs = stairs.filter((i) => near.ys[0][i] !== y[i]);
  }
  return { elements: [...elements, ...stairs], coarse };
}
