/** Finds slopes that were lost in rounding, in whole or in one term, mostly with one evaluation. */
import type { Probing } from "../evaluator.ts";
import type { Accuracy } from "./accuracy.ts";
import { farMove } from "./assess.ts";
import {
  CANCELLATION_WIDTH,
  CONSTANT_ROUNDINGS,
  FAR_MOVE,
  SAMPLING_MARGIN,
  SIGNIFICANT,
  TINY_INPUT,
  WIDEST_QUANTUM,
} from "./constants.ts";
import { derivativeName, type Doubt } from "./doubt.ts";
import type { Line } from "./line.ts";
import { ARITHMETIC } from "./precision.ts";
import { Sampler, type Stencil } from "./stencil.ts";

/** The factor by which a far move that leaves the domain is shortened. */
const RETREAT = 10;

/** The largest change of an output that may be rounding alone, as in a conserved sum. */
export function roundingBand(accuracy: Accuracy, output: number): number {
  const { y } = accuracy.plan;
  const demand = accuracy.demand(output);
  const [rounding, { scatter }] = [demand.rounding(Math.abs(y[output])), demand];
  // Greater roughness may be real detail.
  const surveyed = Math.min(accuracy.roughness?.[output] ?? 0, CONSTANT_ROUNDINGS * rounding);
  return SIGNIFICANT * Math.max(2 * rounding, surveyed, scatter);
}

/**
 * Of the `still` outputs, which a `step` moved by no more than rounding, finds those that may have
 * a slope all the same. `quantum` is a step at which they are known to move.
 */
export function* findHiddenSlopes(
  accuracy: Accuracy,
  still: readonly number[],
  step: number,
): Probing<{ hidden: number[]; quantum: number; doubt?: Doubt }> {
  const { plan: { y }, line } = accuracy;
  const { unit } = line.lengths;
  const sampler = new Sampler(line);
  const rounding = (i: number) => accuracy.demand(i).rounding(Math.abs(y[i]));

  let far: Stencil | undefined;
  const farthest = farMove(unit, still.reduce((most, i) => Math.max(most, rounding(i)), 0));
  for (let move = farthest; !far && move > 2 * step; move /= RETREAT) {
    far = yield* sampler.stencil(move, 1);
  }
  if (!far) return { hidden: [...still], quantum: 0 };

  const [hidden, steep]: number[][] = [[], []];
  const { roundoff } = ARITHMETIC[line.precision];
  let quantum = Math.max(line.lengths.quantum, 2 * SAMPLING_MARGIN * roundoff * unit);
  for (const i of still) {
    if (far.ys[0][i] === y[i]) continue;
    const [slope, band] = [Math.abs(far.ys[0][i] - y[i]) / far.step, roundingBand(accuracy, i)];
    const { tolerance, floor } = accuracy.demand(i);
    if (slope * far.step <= band || Math.max(slope, band / step) < tolerance(0) * floor) continue;
    // So steep a slope as would have shown means a kink between, or a model that rounds coarsely.
    (slope * step <= SIGNIFICANT * band ? hidden : steep).push(i);
    const single = SAMPLING_MARGIN * ARITHMETIC.float32.roundoff * Math.abs(y[i]) / slope;
    quantum = Math.max(quantum, Math.min(single, WIDEST_QUANTUM * unit));
  }

  // Rounding makes stairs on both sides, while a kink leaves one side flat.
  let stairs = steep;
  const wide = Math.max(quantum, CANCELLATION_WIDTH * unit);
  for (const side of [far.side, -far.side] as (1 | -1)[]) {
    if (stairs.length === 0) break;
    const near = yield* sampler.onSide(wide, side, 1);
    if (near) stairs = stairs.filter((i) => near.ys[0][i] !== y[i]);
  }
  // Around a tiny input, cancellation looks like a dead zone of the model's, unless it flickers.
  let flat = wide > quantum ? stairs : [];
  for (const [share, count] of [[1, 1], [1, 4], [FAR_MOVE, 4]]) {
    const own = flat.length ? yield* sampler.stencil(share * quantum, count) : undefined;
    flat = flat.filter((i) => own?.ys.every((moved) => moved[i] === y[i]));
  }
  const doubt = flat.length === 0 ? undefined : {
    message:
      `${derivativeName(line, flat[0])} is given as 0, since a step of ${
        quantum.toPrecision(1)
      } does not move that output. But one of ${wide.toPrecision(1)} does, so the model may lose ` +
      "its slope in rounding there. If you know a step that suits it, give eps",
    error: 1,
  };
  const moving = new Set(stairs).difference(new Set(flat));
  return { hidden: [...hidden, ...moving], quantum: moving.size ? wide : quantum, doubt };
}

/**
 * In (eˣ − 1) / x at a tiny x, no short step moves the numerator, so the output looks like a pure
 * negative power of x. A true power still holds at 2x, which one evaluation tests.
 */
export function* findFalsePower(line: Line, slopes: Float64Array): Probing<Doubt | undefined> {
  const { plan: { x, y, cotangent }, anchor, elements } = line;
  if (elements.length > 1 || !x[anchor] || Math.abs(x[anchor]) > TINY_INPUT) return undefined;
  const move = x[anchor] / line.weight(anchor);
  const powerOf = (i: number) => slopes[i] * move / y[i];
  const isPure = (power: number) =>
    Math.round(power) < 0 && Math.abs(power - Math.round(power)) < ARITHMETIC.float64.tolerance;
  const suspects = y.keys().filter((i) => isPure(powerOf(i)) && cotangent?.[i] !== 0).toArray();
  if (suspects.length === 0) return undefined;
  const doubled = yield* new Sampler(line).onSide(Math.abs(move), move > 0 ? 1 : -1, 1);
  // An output that falls faster than the power, as an exponential does, is no sign of a stair.
  const output = suspects.find((i) => doubled && doubled.ys[0][i] / y[i] > 2 ** (powerOf(i) + 0.5));
  if (output === undefined) return undefined;
  const message = `${derivativeName(line, output)} is given as ${slopes[output].toPrecision(3)}, ` +
    "but a longer step contradicts it, so a term of the model may be lost in rounding there. " +
    "If you know a step that suits it, give eps";
  return { message, error: 1 };
}
