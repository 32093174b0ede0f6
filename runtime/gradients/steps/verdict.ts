/**
 * Picks the best of one output's estimates, and says which step to try next.
 *
 * Noise falls as 1/h and truncation grows as a power of h, so between them lies a valley. Where two
 * sound estimates disagree, the shorter step has seen finer detail and wins.
 */
import type { Estimate } from "./fit.ts";
import {
  agree,
  CHANCE,
  isNoisy,
  looksRounded,
  NEAR,
  rate,
  type Rated,
  RESOLVED,
  steadilyWavering,
  type Terrain,
} from "./rating.ts";
import { farMove } from "./zeros.ts";

export interface Demand {
  readonly tolerance: number;
  /** The error is measured against this, where the slope is smaller. */
  readonly floor: number;
  /** How far the output differs from itself at the base point, as in a random model. */
  readonly scatter: number;
  /** How far rounding can move an output of a size. */
  rounding(size: number): number;
}

export interface Verdict extends Pick<Rated, "slope" | "error" | "step" | "bend" | "size"> {
  readonly settled: boolean;
  /** A step that may do better. */
  readonly next?: number;
  /** Whether more nodes at the best estimate's step should help. */
  readonly refine?: boolean;
}

/** `estimates` are in the order of their steps, shortest first. */
export function judge(estimates: readonly Estimate[], terrain: Terrain, demand: Demand): Verdict {
  const rated = rate(estimates, terrain, demand.rounding, demand.scatter);
  const best = rated.reduce((best, long) => {
    if (best.error === Infinity) return long;
    const sharper = long.blur < best.blur || best.blur > 3 * RESOLVED;
    return long.error < best.error && sharper && agree(best, long) ? long : best;
  });
  const { slope, error, step, bend, size } = best;
  const goal = demand.tolerance * Math.max(Math.abs(slope), demand.floor, best.kink ? bend : 0);
  const zero = error > goal && isZero(best, rated, terrain, demand);
  if (error <= goal || zero) {
    // Under steady wavering, only a long step tells a true slope from that of one tread.
    const overview = Math.min(terrain.unit / 10, terrain.blocked / (2 * NEAR));
    const unconfirmed = NEAR * rated.at(-1)!.step < overview &&
      steadilyWavering(rated.filter((other) => other.step > step)).length > 0;
    if (unconfirmed) return { slope, error, step, bend, size, settled: false, next: overview };
    // Scatter may hide a slope of any size, so that zero is the best to be had, but stays in doubt.
    return { slope, error, step, bend, size, settled: !(zero && demand.scatter) };
  }
  const refine = best.order === 2 && best.blur < RESOLVED && !isNoisy(best) &&
    !looksRounded(best, terrain);
  const next = nextStep(best, rated, terrain, demand, goal);
  return { slope, error, step, bend, size, settled: false, refine, next };
}

/** Whether slopes grow by one power law over the shortest steps, as at a jump or at √0. */
export function diverges(estimates: readonly Estimate[], noise: number): boolean {
  // Noise over a step is such a law too.
  const [a, b, c] = estimates.filter(({ rise }) => rise > CHANCE * noise);
  if (!c || ![b, c].every(({ slope }) => slope / a.slope > 0)) return false;
  const power = (short: Estimate, long: Estimate) =>
    Math.log(short.slope / long.slope) / Math.log(long.step / short.step);
  const rough = [a, b, c].every(({ residual, slope }) => residual > 0.02 * Math.abs(slope));
  const grows = power(a, b) > 0.05 && a.slope / c.slope > 2;
  return rough && grows && Math.abs(power(a, b) / power(b, c) - 1) < 0.1;
}

/** A zero has no digits to get right, so it is measured against what else the steps have seen. */
function isZero(best: Rated, rated: readonly Rated[], terrain: Terrain, demand: Demand): boolean {
  const { slope, error, step, bend, size, moved, rise, noise, gain } = best;
  if (!(Math.abs(slope) <= 2 * error) || error === Infinity) return false;
  // A step longer than a tiny input cannot tell its slope from that at zero.
  if (moved && rated[0].step > terrain.toZero) return false;
  const far = Math.min(farMove(terrain, demand.rounding(size)), terrain.blocked);
  if (isNoisy(best) && NEAR * step >= far && rise <= 12 * noise / gain) return true;
  if (
    error <= Math.max(1e-4, 5 * demand.tolerance) * bend &&
    (step <= terrain.toZero || isNoisy(best))
  ) return true;
  return rated.some((long) => {
    const seen = long.step > step ? Math.max(Math.abs(long.slope), long.bend) : 0;
    return moved ? step <= terrain.toZero && error <= 1e-8 * seen : CHANCE * error < seen;
  });
}

function nextStep(
  best: Rated,
  rated: readonly Rated[],
  terrain: Terrain,
  demand: Demand,
  goal: number,
): number | undefined {
  const [shortest, longest] = [rated[0], rated.at(-1)!];
  const ceiling = Math.min(terrain.blocked / NEAR, 1e12 * terrain.unit);
  const untried = (step: number | false | undefined) => {
    if (!step) return undefined;
    const within = Math.min(Math.max(step, terrain.shortest), ceiling);
    const known = rated.some((other) => Math.abs(Math.log(other.step / within)) < Math.log(1.6));
    return known || within < terrain.shortest ? undefined : within;
  };

  // Most singular points are at zero, and there the input's own size is the length that matters.
  const ownScale = shortest.step > terrain.toZero / 4 && shortest.rise > 0 &&
    !(isNoisy(shortest) && Math.abs(shortest.slope) > shortest.bend) &&
    terrain.share * terrain.toZero;
  // One look below tells stairs and noise, which need a longer step, from fine detail.
  const below = rated.length === 1 && !isNoisy(best) && looksRounded(best, terrain) &&
    1e-3 * best.step;
  const longer = longest.step < terrain.unit / 30 &&
    Math.min(
      Math.max(terrain.coarse, 100 * longest.step),
      terrain.unit / 10,
      // Both sides are seen only short of zero.
      longest.moved === 1 && 30 * longest.step < terrain.toZero ? terrain.toZero / 3 : Infinity,
    );
  const worseBelow = best === longest && !isNoisy(best) && best.blur < 3 * RESOLVED &&
    best.residual > 0.03 * best.bend &&
    rated.some(({ step, blur }) => step < best.step / 10 && !(blur < 2 * best.blur));

  // Until a stencil has resolved the output, the search is between all that are too short or long.
  const pivot = best.blur < RESOLVED ? best : rated.find((other) => !isNoisy(other)) ?? longest;
  const index = rated.indexOf(pivot);
  const [under, over] = [rated[index - 1], rated[index + 1]];
  const downhill = isNoisy(pivot)
    ? over ? between(pivot, over) : lengthen(pivot, terrain, demand, goal)
    : under
    ? between(under, pivot)
    : shorten(pivot, over, terrain, goal);
  const gapAbove = over?.step > 30 * pivot.step && Math.sqrt(pivot.step) * Math.sqrt(over.step);

  return untried(ownScale) ?? untried(below) ?? untried(worseBelow && longer) ??
    untried(downhill) ?? untried(longer) ?? untried(gapAbove);
}

function lengthen(short: Rated, terrain: Terrain, demand: Demand, goal: number): number {
  const far = farMove(terrain, demand.rounding(short.size));
  const wanted = short.blur < RESOLVED
    ? short.step * Math.min(Math.max(4 * short.noise / goal, 4), 1e5)
    : Math.min(
      Math.max(1e3 * short.step, terrain.share * terrain.unit),
      NEAR * short.step < far ? far : (short.blur < 1 ? 8 : 100) * short.step,
    );
  // A leap pauses short of the inputs' scale, where most outputs stop being straight.
  return short.step < terrain.unit / 30 ? Math.min(wanted, terrain.unit / 5) : wanted;
}

function shorten(long: Rated, longer: Rated | undefined, terrain: Terrain, goal: number): number {
  // A power law looks the same at every step, however small its blur.
  const stalled = longer !== undefined && long.blur > longer.blur * long.step / longer.step;
  if (long.kink) return long.step / 30;
  if (long.blur >= RESOLVED || (stalled && long.blur > 1e-3)) {
    return long.step * (long.step < 1e-9 * terrain.share * terrain.scale ? 1e-9 : 1e-3);
  }
  const reach = Math.max((goal / long.residual / 8) ** (1 / long.order), 1e-3);
  return long.step * Math.min(Math.max(reach, valleyBelow(long)), 0.5);
}

/** The share of its step at which an estimate's truncation would meet its noise. */
function valleyBelow({ noise, residual, order }: Rated): number {
  return (noise / residual) ** (1 / (order + 1));
}

function between(short: Rated, long: Rated): number | undefined {
  if (long.step < NEAR * short.step) return undefined;
  const valley = long.step * valleyBelow(long);
  const inside = long.blur < RESOLVED && valley > 1.6 * short.step && valley < long.step / 1.6;
  return inside ? valley : Math.sqrt(short.step) * Math.sqrt(long.step);
}
