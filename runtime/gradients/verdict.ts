/**
 * Weighs one output's estimates from several steps, and says which step to try next.
 *
 * Noise falls as 1/h and truncation grows as a power of h, so between them lies a valley. The output's
 * own rounding is known. Noise from inside the model is not: it shows as a residual that shrinks when
 * the step grows. Where two sound estimates disagree, the shorter step has seen finer detail and wins.
 */
import type { Estimate } from "./fit.ts";
import type { Lengths } from "./lines.ts";
import { ARITHMETIC } from "./precision.ts";
import { farMove } from "./zeros.ts";

export interface Terrain extends Lengths {
  /** A step that is longer than the treads of any rounding. */
  readonly coarse: number;
  /** The shortest step for which no side had room. */
  readonly blocked: number;
  /** The first step as a share of the scale. */
  readonly share: number;
}

export interface Demand {
  readonly tolerance: number;
  /** The error is measured against this, where the slope is smaller. */
  readonly floor: number;
  /** How far rounding can move an output of a size. */
  rounding(size: number): number;
}

export interface Verdict {
  readonly slope: number;
  readonly error: number;
  readonly settled: boolean;
  /** A step that may do better. */
  readonly next?: number;
  /** Whether more nodes at the best estimate's step should help. */
  readonly refine?: number;
}

interface Rated extends Estimate {
  noise: number;
  error: number;
  /** The error beside what the stencil has seen. Near 1, it has seen nothing but error. */
  blur: number;
}

/** A blur below which a stencil has found the output's local shape. */
const RESOLVED = 0.1;

/** Residuals are samples, and may be this much smaller than the error by chance. */
const CHANCE = 30;

/** Steps closer than this factor tell nothing new. */
const NEAR = 2.5;

/** `estimates` are in the order of their steps, shortest first. */
export function judge(estimates: readonly Estimate[], terrain: Terrain, demand: Demand): Verdict {
  const rated = rate(estimates, terrain, demand);
  const best = bestOf(rated);
  const { slope, error } = best;
  const goal = demand.tolerance * Math.max(Math.abs(slope), demand.floor);
  if (error <= goal || isZero(best, rated, terrain, demand)) return { slope, error, settled: true };
  const refine = best.order === 2 && best.blur < RESOLVED && !isNoisy(best) ? best.step : undefined;
  return {
    slope,
    error,
    settled: false,
    refine,
    next: nextStep(best, rated, terrain, demand, goal),
  };
}

/** Whether slopes grow by one power law over the shortest steps, as at a jump or at √0. */
export function diverges(estimates: readonly Estimate[]): boolean {
  const [a, b, c] = estimates;
  if (!c || estimates.some(({ slope }) => !(slope * a.slope > 0))) return false;
  const power = (short: Estimate, long: Estimate) =>
    Math.log(short.slope / long.slope) / Math.log(long.step / short.step);
  const rough = [a, b, c].every(({ residual, slope }) => residual > 1e-3 * Math.abs(slope));
  return rough && power(a, b) > 0.05 && Math.abs(power(a, b) / power(b, c) - 1) < 0.1;
}

function rate(estimates: readonly Estimate[], terrain: Terrain, demand: Demand): Rated[] {
  // An output that stays still says nothing, unless it stays so for longer than any tread.
  const flat = estimates.some(({ step, moved }) => moved < 2 && NEAR * step >= terrain.coarse);
  const withNoise = (estimate: Estimate, hidden: number): Rated => {
    const { slope, residual, gain, size, bend, moved } = estimate;
    const noise = gain * Math.max(demand.rounding(size), hidden);
    const error = moved || flat ? residual + noise : Infinity;
    return { ...estimate, noise, error, blur: error / Math.max(Math.abs(slope), bend) };
  };
  const rated = estimates.map((estimate) => withNoise(estimate, 0));

  let [hidden, cleanest] = [0, Infinity];
  for (const [k, short] of rated.entries()) {
    const amplitude = short.residual / short.gain;
    // Noise does not go away at shorter steps.
    if (amplitude > 1e3 * cleanest) break;
    if (short.blur < RESOLVED / 10) cleanest = Math.min(cleanest, short.error / short.gain);
    const outdone = rated.slice(k + 1).some((long) =>
      long.blur < Math.min(RESOLVED / 4, short.blur / 2) && long.error < short.error &&
      agree(short, long)
    );
    if (outdone) hidden = Math.max(hidden, amplitude);
  }
  return hidden ? estimates.map((estimate) => withNoise(estimate, hidden)) : rated;
}

function agree(a: Rated, b: Rated): boolean {
  return Math.abs(a.slope - b.slope) <= CHANCE * (a.error + b.error);
}

function bestOf(rated: readonly Rated[]): Rated {
  return rated.reduce((best, long) => {
    if (best.error === Infinity) return long;
    const sharper = long.blur < best.blur || best.blur > 3 * RESOLVED;
    return long.error < best.error && sharper && agree(best, long) ? long : best;
  });
}

function isNoisy({ moved, residual, noise }: Rated): boolean {
  return !moved || residual <= 3 * noise;
}

/** A zero has no digits to get right, so it is measured against what else the steps have seen. */
function isZero(best: Rated, rated: readonly Rated[], terrain: Terrain, demand: Demand): boolean {
  const { slope, error, step, bend, size, moved } = best;
  if (!(Math.abs(slope) <= 2 * error) || error === Infinity) return false;
  const noisy = isNoisy(best);
  if (noisy && NEAR * step >= Math.min(farMove(terrain, demand.rounding(size)), terrain.blocked)) {
    return true;
  }
  // A step longer than a tiny input cannot tell its slope from that at zero.
  if (!noisy && step > terrain.toZero) return false;
  if (error <= 1e-4 * bend) return true;
  return rated.some((long) => {
    const seen = long.step > step ? Math.max(Math.abs(long.slope), long.bend) : 0;
    return moved ? error <= 1e-8 * seen : CHANCE * error < seen;
  });
}

function nextStep(
  best: Rated,
  rated: readonly Rated[],
  terrain: Terrain,
  demand: Demand,
  goal: number,
): number | undefined {
  const longest = rated.at(-1)!;
  const ceiling = Math.min(terrain.blocked / NEAR, 1e12 * terrain.unit);
  const untried = (step: number | undefined) => {
    if (step === undefined) return undefined;
    const within = Math.min(Math.max(step, terrain.shortest), ceiling);
    const known = rated.some((other) => Math.abs(Math.log(other.step / within)) < Math.log(1.6));
    return known || within < terrain.shortest ? undefined : within;
  };
  const longer = longest.step < terrain.unit / 30
    ? untried(Math.min(Math.max(terrain.coarse, 100 * longest.step), terrain.unit / 10))
    : undefined;

  // Look for noise from inside the model first, if a float32 would explain the residual or a
  // shorter step has already done worse.
  if (!isNoisy(longest) && longest === best) {
    const single = ARITHMETIC.float32.roundoff * (best.size + terrain.scale * Math.abs(best.slope));
    const likeRounding = best.residual / best.gain <= 4 * single && best.step < terrain.coarse / 30;
    const rough = best.residual > 0.03 * best.bend;
    const worseBelow = rated.length > 1 && best.blur < RESOLVED && rough;
    if (longer && ((likeRounding && rough) || worseBelow)) return longer;
  }

  // Until a stencil has resolved the output, the search is between all that are too short or long.
  const pivot = best.blur < RESOLVED ? best : rated.find((other) => !isNoisy(other)) ?? longest;
  const index = rated.indexOf(pivot);
  const wanted = isNoisy(pivot)
    ? lengthen(pivot, rated[index + 1], terrain, demand, goal)
    : shorten(pivot, rated[index - 1], terrain, goal);
  return untried(wanted) ?? longer;
}

function lengthen(
  short: Rated,
  long: Rated | undefined,
  terrain: Terrain,
  demand: Demand,
  goal: number,
): number | undefined {
  const far = farMove(terrain, demand.rounding(short.size));
  const wanted = short.blur < RESOLVED
    ? short.step * Math.min(Math.max(4 * short.noise / goal, 4), 1e5)
    : Math.min(Math.max(1e3 * short.step, terrain.share * terrain.unit), far);
  // A leap goes no further than the inputs' scale, where most outputs stop being straight.
  const limit = short.step < terrain.unit / 30 ? terrain.unit / 5 : Infinity;
  return long ? between(short, long) : Math.min(wanted, limit);
}

function shorten(
  long: Rated,
  short: Rated | undefined,
  terrain: Terrain,
  goal: number,
): number | undefined {
  if (short) return between(short, long);
  if (long.blur >= RESOLVED) {
    // Most singular points are at zero, and there the input's own size is the length that matters.
    const leap = long.step < 1e-9 * terrain.share * terrain.scale ? 1e-9 : 1e-3;
    return Math.min(leap * long.step, Math.sqrt(terrain.share) * terrain.toZero);
  }
  // The next stencil starts with four nodes, whose truncation is about the root of that of six.
  const reach = Math.max((goal / long.residual / 8) ** (1 / long.order), 1e-3);
  const valley = (long.noise / long.residual) ** (1 / (long.order + 1));
  return long.step * Math.min(Math.max(reach, valley), 0.5);
}

/** The step at which the longer one's truncation would meet the noise. */
function between(short: Rated, long: Rated): number | undefined {
  if (long.step < NEAR * short.step) return undefined;
  const valley = long.blur < RESOLVED
    ? long.step * (long.noise / long.residual) ** (1 / (long.order + 1))
    : Math.sqrt(short.step) * Math.sqrt(long.step);
  const middle = Math.sqrt(short.step) * Math.sqrt(long.step);
  return valley > 1.6 * short.step && valley < long.step / 1.6 ? valley : middle;
}
