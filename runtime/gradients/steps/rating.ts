/**
 * Puts an error on each of one output's estimates, in the light of the others.
 *
 * The output's own rounding is known. Noise from inside the model is not: it shows as a residual
 * that shrinks when the step grows, or as stairs.
 */
import type { Estimate } from "./fit.ts";
import type { Lengths } from "./line.ts";
import { ARITHMETIC } from "./precision.ts";

export interface Terrain extends Lengths {
  /** A step that is longer than the treads of any rounding. */
  readonly coarse: number;
  /** The shortest step for which no side had room. */
  readonly blocked: number;
  /** The first step as a share of the scale. */
  readonly share: number;
}

export interface Rated extends Estimate {
  readonly noise: number;
  readonly error: number;
  /** The error beside what the stencil has seen. Near 1, it has seen nothing but error. */
  readonly blur: number;
}

/** A blur below which a stencil has found the output's local shape. */
export const RESOLVED = 0.1;

/** Residuals are samples, and may be this much smaller than the error by chance. */
export const CHANCE = 30;

/** Steps closer than this factor tell nothing new. */
export const NEAR = 2.5;

/**
 * `estimates` are in the order of their steps, shortest first. `scatter` is how far the output
 * differs from itself at the base point.
 */
export function rate(
  estimates: readonly Estimate[],
  terrain: Terrain,
  rounding: (size: number) => number,
  scatter: number,
): Rated[] {
  // An output that stays still says nothing, unless it stays so for longer than any tread.
  const flat = estimates.some(({ step, moved, flatSide }) =>
    flatSide || (moved < 2 && NEAR * step >= terrain.coarse)
  );
  const withNoise = (hidden: number) =>
    estimates.map((estimate, k): Rated => {
      const { slope, residual, gain, size, bend, moved, kink, side, rise } = estimate;
      const noise = gain * Math.max(rounding(size), scatter, hidden);
      if (kink) {
        // From far enough, any kink seems to be at the base. Only the shortest step may say so.
        const error = (k === 0 ? kink.residual : bend) + noise;
        return { ...estimate, slope: kink.slope, noise, error, blur: 1 };
      }
      const seen = Math.max(Math.abs(slope), bend);
      // Beside a singular point, the terms from one side fall too slowly for the last to sum them.
      const slow = side !== 0 && residual > 3 * noise && residual > 1e-4 * seen;
      const error = moved || flat ? (slow ? 10 : 1) * residual + noise : Infinity;
      // What shorter steps found to waver by as much as this one rises, it has only stepped over.
      const wavering = estimates.slice(0, k)
        .reduce((most, short) => Math.max(most, short.residual / short.gain), 0);
      return { ...estimate, noise, error, blur: Math.max(error / seen, wavering / rise || 0) };
    });

  const withoutTreads = (rated: Rated[]) =>
    rated.map((short, k) =>
      [isTread, isUnderNoise].some((test) => test(short, rated.slice(k + 1), terrain))
        ? { ...short, moved: 0, error: Infinity, blur: Infinity }
        : short
    );
  const rated = withoutTreads(withNoise(0));
  const hidden = hiddenNoise(rated);
  if (!hidden) return rated;
  return withNoise(hidden).map((other, k) => rated[k].error === Infinity ? rated[k] : other);
}

export function agree(a: Rated, b: Rated): boolean {
  return Math.abs(a.slope - b.slope) <= CHANCE * (a.error + b.error);
}

/** Whether a longer step is what this estimate needs. */
export function isNoisy({ moved, residual, noise }: Rated): boolean {
  return !moved || residual <= 3 * noise;
}

/** Whether the residual is too large for a smooth curve, and small enough for float32's rounding. */
export function looksRounded(rated: Rated, { toZero }: Terrain): boolean {
  const { size, slope, residual, gain, bend, blur, step } = rated;
  const { roundoff } = ARITHMETIC.float32;
  // Inputs that are rounded count too, if the step can move them.
  const single = roundoff * (size + (step > roundoff * toZero ? toZero * Math.abs(slope) : 0));
  return blur < 3 * RESOLVED && residual > 0.03 * bend && residual / gain <= CHANCE * single;
}

/**
 * A step within one tread of a rounded term sees the other terms alone, and cleanly. It is told
 * from real detail by being straight, where a curve that fine would have to bend.
 */
function isTread(short: Rated, longer: readonly Rated[], terrain: Terrain): boolean {
  if (!short.moved || longer.some(({ kink }) => kink)) return false;
  return longer.some((long) => {
    const gap = Math.abs(long.slope - short.slope);
    if (!(gap > 2 * long.error) || !looksRounded(long, terrain)) return false;
    const wavelength = Math.max(long.residual / long.gain / gap, short.step);
    return short.bend + short.residual <= 3e-3 * gap * (short.step / wavelength) ** 2;
  });
}

/**
 * Those of the `longer` steps that waver as much as one a hundredfold apart does. They show a jump
 * or a steep ramp nearby, or the treads of large terms that cancel.
 */
export function steadilyWavering(longer: readonly Rated[]): Rated[] {
  const blurred = longer.filter(({ blur, moved }) => moved && blur > RESOLVED);
  const within = (a: number, b: number, factor: number) => a < factor * b && b < factor * a;
  return blurred.filter((a) =>
    blurred.some((b) => !within(a.step, b.step, 100) && within(waver(a), waver(b), CHANCE))
  );
}

function waver({ residual, gain }: Estimate): number {
  return residual / gain;
}

/** Whether a step that outgrows steady wavering shows that `short` lies on one tread of it. */
function isUnderNoise(short: Rated, longer: readonly Rated[], { unit }: Terrain): boolean {
  return longer.some((long, k) => {
    if (long.kink || long.step > unit / 5 || !(long.blur < 3 * RESOLVED)) return false;
    const gap = short.slope - long.slope;
    if (!(Math.abs(gap) > 10 * long.error)) return false;
    const wavering = steadilyWavering(longer.slice(0, k))
      .filter((other) => 10 * waver(other) < long.rise);
    // One ramp, as in smoothed friction, tilts every step its own way. Noise tilts them at random.
    const tilts = wavering.map(({ slope, residual }) =>
      Math.sign(gap) * (slope - long.slope) / residual
    );
    if (tilts.every((tilt) => tilt > 1)) return false;
    // A curve that adds this slope within this height would have to bend.
    const wavelength = Math.max(...wavering.map(waver)) / Math.abs(gap);
    return [short, ...longer].some(({ slope, bend, step }) =>
      Math.abs((slope - short.slope) / gap) < 0.1 && bend < 0.02 * Math.abs(gap) * step / wavelength
    );
  });
}

/** The size of the noise that shorter steps show and longer ones outgrow. */
function hiddenNoise(rated: readonly Rated[]): number {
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
    // An output that has a slope and did not move has stairs of at least this height.
    const sloping = short.error === Infinity && short.rise === 0 &&
      rated.slice(k + 1).find(({ blur }) => blur < RESOLVED / 10);
    if (sloping) hidden = Math.max(hidden, Math.abs(sloping.slope) * short.step / 4);
  }
  return hidden;
}
