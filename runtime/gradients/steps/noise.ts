/**
 * The noise level of one output, and with it the error of each estimate.
 *
 * As in Moré and Wild's ECnoise, a high-order difference that is scaled to pass noise on at its own
 * size measures the noise level, once the step is so short that truncation is gone from it.
 */
import {
  ACCUMULATED_ROUNDINGS,
  CANCELLATION_WIDTH,
  CLEAN,
  DISTINCT,
  FAST_SERIES,
  RESOLVED,
  ROUGH,
  SAMPLING_MARGIN,
  SHARP,
  SIGNIFICANT,
  SLOW_SERIES,
  STRAIGHTNESS,
  STRIDE,
} from "./constants.ts";
import type { Lengths } from "./line.ts";
import type { Estimate } from "./richardson.ts";

export interface Rated extends Estimate {
  /** The part of the error that noise alone would give. */
  readonly noise: number;
  /** Infinite for a step that lies within one stair of a rounded term. */
  readonly error: number;
  /** The error beside the slope or the curvature. Near 1, the stencil has seen nothing but error. */
  readonly relative: number;
}

/** The noise level that would explain all of the residual. */
export function levelOf({ residual, gain }: Estimate): number {
  return residual / gain;
}

/** Whether noise is all that limits an estimate, so that it needs a longer step. */
export function isNoiseBound({ moved, residual, noise, error }: Rated): boolean {
  return !moved || error === Infinity || residual <= SIGNIFICANT * noise;
}

/** Whether all that bends an estimate is within the rounding of the input, times the slope. */
export function isStraight(
  { slope, curvature, residual, step }: Estimate,
  range: Lengths,
): boolean {
  return curvature + residual <= Math.abs(slope) * range.shortest / step;
}

export function areConsistent(a: Rated, b: Rated): boolean {
  return Math.abs(a.slope - b.slope) <= SAMPLING_MARGIN * (a.error + b.error);
}

/**
 * `estimates` go from the shortest step to the longest. `known` is the noise that an output of some
 * size is sure to have, and `typical` the size of the slopes around it, if there are any.
 */
export function rate(
  estimates: readonly Estimate[],
  range: Lengths,
  known: (size: number) => number,
  typical: number,
): Rated[] {
  const { quantum, unit, toZero } = range;
  // An output that stays still says nothing, unless it stays so beyond any stair, or up to a kink.
  // If a shorter step moved it on more sides, it has only come back to the same value by chance.
  const isFlat = estimates.some(({ step, moved, isKink }, k) =>
    moved < 2 &&
    (isKink || 2 * step >= Math.max(quantum, moved * CANCELLATION_WIDTH * unit)) &&
    estimates.slice(0, k).every((shorter) => shorter.moved <= moved)
  );
  // Noise moves every node. Steps that leap only from the point have passed a narrow feature, at
  // zero or at a bound, unless its slope would be absurd, as it is where terms cancel at the point.
  const hiddenBy = (it: Estimate) => it.step > toZero ? levelOf(it) / toZero : typical;
  const leaps = estimates.filter((it) =>
    it.side && levelOf(it) > SAMPLING_MARGIN * known(it.size) &&
    it.apart < RESOLVED * levelOf(it) && hiddenBy(it) < STRIDE * typical
  );
  const [passed, hidden] = leaps.length > 1 ? [leaps[0].step, hiddenBy(leaps[0])] : [Infinity, 0];
  const withLevel = (level: number) => {
    let [steppedOver, jump] = [0, 0];
    return estimates.map((estimate, k): Rated => {
      const { slope, residual, gain, size, curvature, moved, isKink, side, change } = estimate;
      const noise = gain * Math.max(known(size), level);
      const signal = Math.max(Math.abs(slope), curvature - SIGNIFICANT * noise);
      // From far enough, any kink seems to be at the point. Only the shortest step may say so.
      let truncation = isKink && k > 0 ? curvature : residual;
      // Beside a singular point, a one-sided series falls too slowly for its last terms to bound it.
      if (side && residual > SIGNIFICANT * noise && residual > FAST_SERIES * signal) {
        truncation *= SLOW_SERIES;
      }
      // A step to one side of a kink sees the slope of that side alone.
      if (isKink) jump = curvature;
      else if (side) truncation = Math.max(truncation, jump);
      if (estimate.step >= passed) truncation = Math.max(truncation, hidden);
      const error = moved || (isFlat && !steppedOver) ? Math.hypot(truncation, noise) : Infinity;
      const relative = isKink ? 1 : Math.max(error / signal, steppedOver / change || 0);
      steppedOver = Math.max(steppedOver, levelOf(estimate));
      return { ...estimate, noise, error, relative };
    });
  };
  const plain = withLevel(0);
  const stair = plain.findLastIndex((short, k) => isWithinStair(short, plain.slice(k + 1), range));
  const rated = plain.map((short, k) =>
    k > stair ? short : { ...short, moved: 0, error: Infinity, relative: Infinity }
  );
  const level = noiseLevel(rated);
  return level ? withLevel(level).map((r, k) => rated[k].error < Infinity ? r : rated[k]) : rated;
}

/** The largest residual that a longer step outgrows, which truncation error never does. */
function noiseLevel(rated: readonly Rated[]): number {
  let [level, bound] = [0, Infinity];
  for (const [k, short] of rated.entries()) {
    // Noise does not go away at shorter steps.
    if (levelOf(short) > ACCUMULATED_ROUNDINGS * bound) break;
    if (short.relative < CLEAN) bound = Math.min(bound, short.error / short.gain);
    const better = rated.slice(k + 1).find((long) =>
      long.relative < SHARP && !(2 * long.relative > short.relative) &&
      long.error < short.error && areConsistent(short, long)
    );
    if (better) level = Math.max(level, levelOf(short));
  }
  return level;
}

/**
 * Within one stair of a rounded term, a step sees the other terms alone, and cleanly. A longer step
 * then contradicts it, as it would beside a fine ripple. But a ripple that adds so much slope within
 * so little height is curved, and a stair is straight.
 */
function isWithinStair(short: Rated, longer: readonly Rated[], range: Lengths): boolean {
  if (!short.moved || longer.some(({ isKink }) => isKink)) return false;
  // If the next step finds the same slope, that one decides.
  const [next] = longer;
  if (next?.relative < CLEAN && Math.abs(next.slope - short.slope) <= next.error) return false;
  return longer.some((long, k) => {
    const gap = short.slope - long.slope;
    if (!(long.relative < ROUGH && Math.abs(gap) > DISTINCT * long.error)) {
      return false;
    }
    const rough = longer.slice(0, k).filter(({ relative, moved }) => moved && relative > RESOLVED);
    // One narrow ramp, as in smoothed friction, tilts every step its own way.
    const tilts = rough.map(({ slope, residual }) =>
      Math.sign(gap) * (slope - long.slope) / residual
    );
    if (tilts.length > 1 && tilts.every((tilt) => tilt > 1)) return false;
    const height = Math.max(...(rough.length ? rough : [long]).map(levelOf));
    const width = Math.max(height / Math.abs(gap), short.step);
    const ripple = Math.max(
      Math.abs(gap) * (short.step / width) ** 2,
      ...rough.map(({ residual, step }) => residual * (short.step / step) ** 2),
    );
    const bent = tilts.length > 1 && isStraight(short, range)
      ? 0
      : short.curvature + short.residual;
    return width < range.quantum && STRAIGHTNESS * bent <= ripple;
  });
}
