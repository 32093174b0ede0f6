/** The differences of all outputs by one input element, at as many steps as it takes. */
import {
  type Claim,
  confirms,
  isContradicted,
  isFlat,
  matches,
  risesOnBothSides,
  sharpEnough,
  type Slope,
  steadiestPair,
} from "./judge.ts";
import type { Moved, Probe } from "./probe.ts";

export type Direction = "wider" | "finer";

/** Each takes two calls. */
export const MOST_STEPS = 16;

interface Rung {
  readonly step: number;
  /** The moves that were really made. */
  readonly up: number;
  readonly down: number;
  readonly above: Float64Array;
  readonly below: Float64Array;
}

export class Ladder {
  /** What `apply` threw when it last refused a step on both sides. */
  error: unknown;
  /** From fine to wide. */
  readonly #rungs: Rung[] = [];
  readonly firstStep: number;
  readonly roundoff: number;
  /** Past this, a step is no longer near the point. Only rounding is reason to go there. */
  readonly #widest: number;
  readonly #finest: number;
  readonly #ratio: number;

  constructor(private readonly probe: Probe, readonly input: number) {
    const block = probe.inputs.blockAt(input);
    const [size, scale] = [Math.abs(probe.inputs.values[input]), probe.scales[input]];
    this.firstStep = probe.firstStep(input, block);
    this.roundoff = probe.roundoffOf(block);
    this.#widest = Math.max(scale, 1);
    this.#finest = Math.max(4 * block.leaf.roundoff * size, 1e-18 * scale, 2 ** -140);
    // In a coarse dtype, the range of good steps is narrow.
    this.#ratio = this.roundoff < 1e-10 ? 10 : 4;
  }

  get canClimb(): boolean {
    return this.#rungs.length < MOST_STEPS && this.probe.calls.left >= 2;
  }

  /** A step at which a derivative that the first one loses in rounding would show. */
  get wideStep(): number {
    return this.#widest / 4;
  }

  /** Stairs narrower than this are rounding, as of float32 behind a float64 field, not design. */
  get treadStep(): number {
    return Math.min(100 * this.firstStep, this.#widest / 100);
  }

  /** How far rounding may move a difference of outputs of this size. */
  roundingOf(size: number): number {
    return 8 * this.roundoff * Math.abs(size);
  }

  /** Whether a step within `factor` of this one has been taken. */
  has(step: number, factor = 1.35): boolean {
    return this.#rungs.some((rung) => rung.step < step * factor && step < rung.step * factor);
  }

  async take(step: number): Promise<Rung> {
    const sides: Moved[] = [];
    for (const sign of [1, -1]) {
      const move = new Float64Array(this.probe.inputs.length);
      move[this.input] = sign * step;
      sides.push(await this.probe.at(move));
    }
    const [upper, lower] = sides;
    if (upper.error && lower.error) this.error = upper.error;
    const [up, down] = [upper.move[this.input], -lower.move[this.input]];
    const rung = { step, up, down, above: upper.outputs, below: lower.outputs };
    this.#rungs.push(rung);
    this.#rungs.sort((a, b) => a.step - b.step);
    return rung;
  }

  /** Undefined where neither side gave a number. */
  slopeAt({ step, up, down, above, below }: Rung, output: number): Slope | undefined {
    const base = this.probe.outputs.values[output];
    const [high, low] = [above[output], below[output]];
    const [forward, backward] = [(high - base) / up, (base - low) / down];
    const [hasForward, hasBackward] = [Number.isFinite(forward), Number.isFinite(backward)];
    if (!hasForward && !hasBackward) return undefined;
    const span = (hasForward ? up : 0) + (hasBackward ? down : 0);
    const [top, bottom] = [hasForward ? high : base, hasBackward ? low : base];
    const size = Math.max(Math.abs(top), Math.abs(bottom));
    const value = (top - bottom) / span;
    const isOneSided = hasForward !== hasBackward;
    const gap = isOneSided ? 0 : forward - backward;
    // Unequal moves put the centre of the difference beside the point.
    const offCentre = Math.abs(gap) * (Math.abs(up - down) / span + this.roundoff);
    const blur = (this.roundingOf(size) + 4 * this.probe.noise[output]) / span + offCentre;
    const hasLeapt = base !== 0 && Math.abs(gap) > Math.max(Math.abs(base) / step, Math.abs(value));
    return { step, value, gap, blur, isOneSided, hasLeapt };
  }

  /** From fine to wide, without the flat ones that only show how the output is rounded. */
  slopesOf(output: number): Slope[] {
    const slopes = this.#rungs.flatMap((rung) => this.slopeAt(rung, output) ?? []);
    const rise = slopes.find((slope) => slope.step <= this.treadStep && risesOnBothSides(slope));
    return slopes.filter((slope) => !(rise && slope.step < rise.step && isFlat(slope)));
  }

  /** The step that would tell most about a claim, if any. `lean` is the way that helped before. */
  nextStep(output: number, claim: Claim, lean: Direction | undefined): number | undefined {
    const slopes = this.slopesOf(output);
    const steps = this.#rungs.map(({ step }) => step);
    const [fine, wide] = [slopes[0], slopes.at(-1)];
    const ratio = this.#ratio;
    const isNew = (step: number | undefined | false): step is number =>
      !!step && step >= this.#finest && !this.has(step);
    if (!fine || !wide) {
      // Either the step left the domain, or it was too small to change the input.
      return [steps.at(-1)! < this.#finest && this.#finest * 100, steps[0] / ratio ** 2].find(
        isNew,
      );
    }

    const isFree = !isContradicted(slopes, claim);
    // A wide step that agrees is seconded only after the near ones have had their say.
    const lone = slopes.findLastIndex((slope) => confirms(slope, claim));
    const isHeard = slopes.length > 3 || slopes.slice(0, lone).every((s) => matches(s, claim));
    if (lone >= 0 && isFree && isHeard) {
      const second = [slopes[lone].step * 2, slopes[lone].step / 2].find(isNew);
      if (second) return second;
    }

    const sizeOf = ({ value }: Slope) => Math.max(Math.abs(claim.value) || 0, Math.abs(value));
    const shortfall = (slope: Slope) => slope.blur / (sharpEnough(sizeOf(slope), claim) / 8);
    const isBlurred = (slope: Slope) => slope.blur > sizeOf(slope) / 20;
    const needsReach = isBlurred(fine) && slopes.filter((slope) => !isBlurred(slope)).length < 3;
    if (isFree && wide.step === steps.at(-1) && (needsReach || shortfall(wide) > 1)) {
      const isLinear = slopes.every(({ value, blur }) =>
        Math.abs(value - wide.value) <= blur + wide.blur + 0.1 * Math.abs(wide.value)
      );
      const reach = wide.step < this.wideStep ? this.wideStep : isLinear ? 1e4 * this.#widest : 0;
      const step = Math.min(wide.step * Math.max(shortfall(wide), ratio), reach);
      if (sizeOf(wide) > 0 && isNew(step)) return step;
    }

    const wider = isFree && slopes.filter((slope) => slope.blur < 2 * sizeOf(slope))
      .map(({ step }) => step * ratio)
      .find((step) =>
        step > this.firstStep && step <= this.#widest && !this.has(step, Math.sqrt(ratio))
      );
    const hasMoved = fine.step === steps[0] && (!isFlat(fine) || slopes.length < 3);
    // A slope that is one-sided and unsettled has the edge of the domain close by.
    const isNearEdge = fine.isOneSided && slopes.length >= 3;
    const finer = fine.blur < sizeOf(fine) / 4 && hasMoved &&
      steps[0] / ratio ** (isNearEdge ? 2 : 1);
    const countOf = (side: number) => steps.filter((s) => (s - this.firstStep) * side > 0).length;
    // The first steps surround the first, which settles a smooth model.
    const isSurrounded = !isNew(this.firstStep * ratio) && !isNew(this.firstStep / ratio);
    // One more step may make a plateau of the two widest.
    const isSettling = Math.abs((slopes.at(-2)?.value ?? NaN) / wide.value - 1) < 0.02;
    const goesWider = !isSurrounded
      ? countOf(-1) > 0
      : isSettling || (!isNearEdge && (lean ? lean === "wider" : countOf(1) < countOf(-1)));
    const outward = (goesWider ? [wider, finer] : [finer, wider]).find(isNew);
    if (outward && steps.length < MOST_STEPS - 3) return outward;

    const [a, b] = steadiestPair(slopes) ?? [fine, wide];
    const between = Math.sqrt(a.step * b.step);
    return [b.step > 3 * a.step && between, b.step * 2, a.step / 2]
      .filter((step) => step && step <= Math.max(this.#widest, 2 * wide.step)).find(isNew);
  }
}
