/** The differences of all outputs by one input element, at as many steps as it takes. */
import {
  type Claim,
  confirms,
  isContradicted,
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
    return {
      step,
      value: (top - bottom) / span,
      gap: hasForward && hasBackward ? forward - backward : 0,
      blur: (8 * this.roundoff * size + 2 * this.probe.noise[output]) / span,
    };
  }

  slopesOf(output: number): Slope[] {
    return this.#rungs.flatMap((rung) => this.slopeAt(rung, output) ?? []);
  }

  /** The step that would tell most about a claim, if any. `lean` is the way that helped before. */
  nextStep(output: number, claim: Claim, lean: Direction | undefined): number | undefined {
    const slopes = this.slopesOf(output);
    const steps = this.#rungs.map(({ step }) => step);
    const [fine, wide] = [slopes[0], slopes.at(-1)];
    const ratio = this.#ratio;
    const isNew = (step: number | undefined | false): step is number =>
      !!step && step >= this.#finest && steps.every((s) => Math.abs(Math.log(s / step)) > 0.3);
    if (!fine || !wide) {
      // Either the step left the domain, or it was too small to change the input.
      return [steps.at(-1)! < this.#finest && this.#finest * 100, steps[0] / ratio ** 2].find(
        isNew,
      );
    }

    const lone = slopes.find((slope) => confirms(slope, claim));
    const isFree = !isContradicted(slopes, claim);
    const seconding = lone && isFree && [lone.step * 2, lone.step / 2].find(isNew);
    if (seconding) return seconding;

    const size = Math.max(Math.abs(claim.value) || 0, Math.abs(wide.value));
    const shortfall = wide.blur / (sharpEnough(size, claim) / 8);
    const canWiden = wide.step === steps.at(-1) && isFree;
    if (shortfall > 1 && size > 0 && canWiden) {
      const step = Math.min(wide.step * Math.max(shortfall, ratio), 1e4 * this.#widest);
      if (isNew(step)) return step;
    }
    const wider = canWiden && wide.step * ratio <= this.#widest && wide.step * ratio;
    const isClear = fine.blur < Math.max(Math.abs(claim.value) || 0, Math.abs(fine.value)) / 4;
    const hasMoved = fine.value !== 0 || fine.gap !== 0 || slopes.length < 3;
    const finer = isClear && hasMoved && steps[0] / ratio;
    const countOf = (side: number) => steps.filter((s) => (s - this.firstStep) * side > 0).length;
    // The first three steps surround the first, which settles a smooth model.
    const goesWider = lean && slopes.length >= 3 ? lean === "wider" : countOf(1) < countOf(-1);
    const outward = (goesWider ? [wider, finer] : [finer, wider]).find(isNew);
    if (outward && steps.length < MOST_STEPS - 3) return outward;

    const [a, b] = steadiestPair(slopes) ?? [fine, wide];
    const between = Math.sqrt(a.step * b.step);
    return [b.step > 3 * a.step && between, b.step * 2, a.step / 2]
      .filter((step) => step && step <= Math.max(this.#widest, 2 * wide.step)).find(isNew);
  }
}
