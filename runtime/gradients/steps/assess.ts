/**
 * Picks the best of one output's estimates by Lepski's balancing principle: the longest step that is
 * more accurate than the shorter ones, and consistent with them.
 */
import {
  CLEAN,
  DISTINCT,
  DOUBTFUL,
  FAR_MOVE,
  FARTHEST_MOVE,
  NEGLIGIBLE_SLOPE,
  RESOLVED,
  ROUGH,
  SAMPLING_MARGIN,
  SIGNIFICANT,
  WARNING_MARGIN,
} from "./constants.ts";
import type { Lengths } from "./line.ts";
import { areConsistent, isNoiseBound, rate, type Rated } from "./noise.ts";
import type { Estimate } from "./richardson.ts";

/** Where a line's steps may lie. */
export interface Range extends Lengths {
  /** The first step as a share of the scale. */
  readonly share: number;
  /** The shortest step for which no side had room. */
  readonly blocked: number;
}

/** What is asked of one output's slope, and what is known of its noise. */
export interface Demand {
  /** The relative error that will do for a slope. */
  tolerance(slope: number): number;
  /** The error is measured against this, where the slope is smaller. */
  readonly floor: number;
  /** Whether a slope contradicts a claim, so that shorter steps must confirm it. */
  needsProof(slope: number): boolean;
  /** How far the output differs from itself at the base point. */
  readonly scatter: number;
  /** How far rounding can move an output of a size. */
  rounding(size: number): number;
}

export interface Assessment {
  /** From the shortest step to the longest. */
  readonly rated: readonly Rated[];
  readonly best: Rated;
  /** The error that would do. */
  readonly goal: number;
  /** Whether the best estimate meets the goal, or is a zero that is known as well as it need be. */
  readonly isAccurate: boolean;
}

export function assess(estimates: readonly Estimate[], range: Range, demand: Demand): Assessment {
  const known = (size: number) => Math.max(demand.rounding(size), demand.scatter);
  const rated = rate(estimates, range, known, demand.floor);
  const best = rated.reduce((best, long) => {
    if (best.error === Infinity) return long;
    // Beyond the output's features, every slope is near zero, with a small error.
    const isSharper = long.relative < best.relative || best.relative > ROUGH;
    return long.error < best.error && isSharper && areConsistent(best, long) ? long : best;
  });
  const { slope, error, isKink, curvature } = best;
  const size = Math.max(Math.abs(slope), demand.floor, isKink ? curvature : 0);
  const goal = demand.tolerance(slope) * size;
  // Far beyond a tiny input all slopes are small, so a step that has not resolved it proves nothing.
  const isBeyond = best.step > range.toZero && best.relative > ROUGH && !isNoiseBound(best);
  const isAccurate = (error <= goal && !isBeyond) || isZero(best, rated, range, demand);
  return { rated, best, goal, isAccurate };
}

/** The relative error that is worth a warning. */
export function doubtful({ tolerance }: Demand, slope: number): number {
  return Math.max(DOUBTFUL, WARNING_MARGIN * tolerance(slope));
}

export function isSignificant({ slope, error }: Rated): boolean {
  return Math.abs(slope) > DISTINCT * error;
}

/** A move that shows any slope which is not negligible, given the rounding of the output. */
export function farMove(unit: number, rounding: number): number {
  return Math.min(Math.max(FAR_MOVE * unit, 2 * SAMPLING_MARGIN * rounding), FARTHEST_MOVE * unit);
}

/** The error that will do at a stationary point: a first step's rounding, share² of y″·scale. */
export function errorOfZero({ curvature, step }: Estimate, range: Range, demand: Demand): number {
  const rounding = SAMPLING_MARGIN * range.share ** 2 * Math.max(range.scale / step, 1);
  return curvature * Math.min(rounding, doubtful(demand, 0));
}

/** A zero has no digits to get right, so it is measured against what else the steps have seen. */
function isZero(best: Rated, rated: readonly Rated[], range: Range, demand: Demand): boolean {
  const { error, step, size, moved, change, noise, gain } = best;
  if (isSignificant(best) || error === Infinity) return false;
  // A step longer than a tiny input cannot tell its slope from that at zero.
  if (moved && rated[0].step > range.toZero) return false;
  const far = Math.min(farMove(range.unit, demand.rounding(size)), range.blocked);
  const isConstant = change <= SIGNIFICANT ** 2 * noise / gain;
  if (isNoiseBound(best) && 2 * step >= far && isConstant) return true;
  if (error <= errorOfZero(best, range, demand)) return true;
  // Flat up to a kink, or falling to nothing with the step as a power does at its root.
  const margin = moved ? 1 / NEGLIGIBLE_SLOPE : SAMPLING_MARGIN;
  return rated.some(({ step: longer, slope, curvature }) =>
    longer > step && margin * error < Math.max(Math.abs(slope), curvature)
  );
}

/** Whether slopes grow by one power law over the shortest steps, as at a jump or at √0. */
export function diverges(rated: readonly Rated[], noise: number): boolean {
  // Noise over a step is such a law too.
  const [a, b, c] = rated.filter(({ change }) => change > SAMPLING_MARGIN * noise);
  if (!c || ![b, c].every(({ slope }) => slope / a.slope > 0)) return false;
  const power = (short: Rated, long: Rated) =>
    Math.log(short.slope / long.slope) / Math.log(long.step / short.step);
  return [a, b, c].every(({ residual, slope }) => residual > CLEAN * Math.abs(slope)) &&
    a.slope / c.slope > DISTINCT && Math.abs(power(a, b) / power(b, c) - 1) < RESOLVED;
}
