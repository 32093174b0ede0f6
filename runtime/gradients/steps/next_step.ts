/**
 * Where to look next. The error of a step h is about ε/h + c·h² for a noise level ε, so its minimum
 * lies between a step that noise limits and one that truncation limits.
 */
import {
  type Assessment,
  type Demand,
  doubtful,
  farMove,
  isSignificant,
  type Range,
} from "./assess.ts";
import {
  ACCUMULATED_ROUNDINGS,
  DOUBTFUL,
  GREAT_LEAP,
  LEAP,
  LEAST_RATIO,
  LONG_STEP,
  LONGEST_STEP,
  RESOLVED,
  SAMPLING_MARGIN,
  SIGNIFICANT,
  STRIDE,
} from "./constants.ts";
import { isNoiseBound, isStraight, levelOf, type Rated } from "./noise.ts";

type Candidate = number | false;

/** A step that may improve on the best estimate, or overturn it. */
export function nextStep(found: Assessment, range: Range, demand: Demand): number | undefined {
  const candidates = [
    ...found.isAccurate ? [] : towardsMinimum(found, range, demand),
    aboveStair(found, range),
    belowRipple(found, demand),
  ];
  const longest = Math.min(range.blocked / 2, LONGEST_STEP * range.unit);
  const isNew = (step: number) =>
    found.rated.every((other) => Math.max(other.step / step, step / other.step) > LEAST_RATIO);
  return candidates.flatMap((step) => step ? Math.min(Math.max(step, range.shortest), longest) : [])
    .find((step) => step >= range.shortest && isNew(step));
}

/** The likeliest first. */
function towardsMinimum({ rated, best, goal }: Assessment, range: Range, demand: Demand) {
  const [shortest, longest] = [rated[0], rated.at(-1)!];
  // Most singular points are at zero, and there the input's own size is the length that matters.
  const isSingular = SIGNIFICANT * shortest.step > range.toZero && shortest.change > 0 &&
    !(isNoiseBound(shortest) && Math.abs(shortest.slope) > shortest.curvature);

  // Until a stencil has resolved the output, the search is between all that are too short or long.
  const pivot = best.relative < RESOLVED ? best : rated.find((r) => !isNoiseBound(r)) ?? longest;
  const [under, over] = [rated[rated.indexOf(pivot) - 1], rated[rated.indexOf(pivot) + 1]];
  const downhill = isNoiseBound(pivot)
    ? over ? between(pivot, over) : lengthen(pivot, range, demand, goal)
    : under
    ? between(under, pivot)
    : shorten(pivot, range, goal);
  // A step that moves nothing is the mark of rounding, which needs a long one.
  const isRounded = shortest.error === Infinity && !isNoiseBound(pivot);
  // Once truncation has overtaken a good estimate, no longer step can do better.
  const isBracketed = best.relative < DOUBTFUL && converges(longest) &&
    longest.residual > SIGNIFICANT * best.error;
  return [
    isSingular && range.share * range.toZero,
    isRounded && aboveNoise(longest, range),
    downhill,
    !isBracketed && aboveNoise(longest, range),
    !isNoiseBound(pivot) && over?.step > SAMPLING_MARGIN * pivot.step && midway(pivot, over),
  ];
}

/** Whether the series falls from term to term, as that of a smooth output does. */
function converges({ relative, residual, curvature }: Rated): boolean {
  return relative < RESOLVED && SAMPLING_MARGIN * residual < curvature;
}

function isShort(step: number, { unit }: Range): boolean {
  return SIGNIFICANT * step < LONG_STEP * unit;
}

/** A step that outgrows most noise, if none has been as long. */
function aboveNoise({ step, moved }: Rated, range: Range): Candidate {
  const { quantum, unit, toZero } = range;
  // Both sides are seen only short of zero.
  const limit = moved === 1 && SAMPLING_MARGIN * step < toZero ? toZero / SIGNIFICANT : Infinity;
  return isShort(step, range) &&
    Math.min(Math.max(quantum, STRIDE * step), LONG_STEP * unit, limit);
}

/** Where a straight piece ends in roughness, only a long step tells a jump nearby from stairs. */
function aboveStair({ rated, best }: Assessment, range: Range): Candidate {
  const rough = rated.filter(({ step, relative }) => step > best.step && relative > RESOLVED);
  const longest = rated.at(-1)!;
  if (rough.at(-1) !== longest || !best.moved || rough.some(({ isKink }) => isKink)) return false;
  const ratio = rough[0].step / best.step;
  const ifSmooth = best.curvature * ratio + (isNoiseBound(best) ? 0 : best.residual * ratio ** 2);
  const endsAbruptly = SAMPLING_MARGIN * ifSmooth < rough[0].residual ||
    (rough.length > 1 && isStraight(best, range));
  const isLow = levelOf(rough[0]) < range.quantum * Math.abs(best.slope);
  return endsAbruptly && isLow && isShort(longest.step, range) && LONG_STEP * range.unit;
}

/** What passes for noise may be a ripple that a shorter step resolves. */
function belowRipple({ rated, best, isAccurate }: Assessment, demand: Demand): Candidate {
  // A power at its root is as rough at every step, and its slopes have been seen to vanish.
  if (isAccurate && !isSignificant(best) && rated.length > 2) return false;
  const [shortest] = rated;
  const isRough = shortest.moved > 0 && shortest.error < Infinity && !converges(shortest) &&
    levelOf(shortest) > ACCUMULATED_ROUNDINGS * demand.rounding(shortest.size);
  return isRough && !demand.scatter && demand.needsProof(best.slope) && shortest.step / LEAP;
}

function lengthen(short: Rated, range: Range, demand: Demand, goal: number): number {
  const [{ step, slope, error, curvature, relative, noise, size }, { unit, share }] = [
    short,
    range,
  ];
  // Beyond its own length scale, a curved output has little more to give.
  const isFair = SIGNIFICANT * error < doubtful(demand, slope) * Math.abs(slope);
  const reach = isFair ? Math.max(LONG_STEP * Math.abs(slope) / curvature, 1) : Infinity;
  const far = farMove(unit, demand.rounding(size));
  const wanted = relative < RESOLVED
    ? step * Math.min(SIGNIFICANT * Math.max(noise / goal, 1), reach)
    : 2 * step < far
    ? Math.min(Math.max(LEAP * step, share * unit), far)
    : STRIDE * step;
  // A leap pauses short of the inputs' scale, where most outputs stop being straight.
  return isShort(step, range) ? Math.min(wanted, LONG_STEP * unit) : wanted;
}

function shorten(long: Rated, range: Range, goal: number): number {
  const { step, relative, noise, isKink } = long;
  if (converges(long)) return Math.min(optimum(long), step / 2);
  const shortestAccurate = step * Math.min(SIGNIFICANT * noise / goal, RESOLVED);
  const leap = isKink || GREAT_LEAP * step < range.share * range.scale ? GREAT_LEAP : LEAP;
  return Math.max(step / leap, isKink || relative < RESOLVED ? shortestAccurate : 0);
}

/** The step at which an estimate's truncation error would meet its noise. */
function optimum({ step, noise, residual }: Rated): number {
  return step * Math.cbrt(noise / residual);
}

function between(short: Rated, long: Rated): Candidate {
  if (long.step < SIGNIFICANT * short.step) return false;
  return long.relative < RESOLVED ? optimum(long) : midway(short, long);
}

function midway(short: Rated, long: Rated): number {
  return Math.sqrt(short.step) * Math.sqrt(long.step);
}
