/**
 * How fast each program has been on this thread, beside the real function. Some models are better
 * off in JavaScript: those that do little but call `Math.tanh`, or sort.
 */
import type { Program } from "../../../compiler/wasm/group.ts";

/** A program is judged once V8 has had the time to optimise it, or sooner if groups are long. */
const TRIAL = { ms: 100, groups: 3, longMs: 2000 };

/** A verdict lapses, since later requests may differ. Trials take at most this share of the time. */
const LAPSE = { ms: 60_000, share: 0.02 };

/** Below this share of operations done once, a plain program is faster. Judged after some groups. */
const SHARING = { least: 0.5, groups: 2 };

/** Keeps the least times, since a busy machine only ever adds to them. */
export class Pace {
  pointMs = Infinity;
  #realMs = Infinity;
  #spentMs = 0;
  #groups = 0;
  /** The sum over groups of the share of operations that were done once for all lanes. */
  #shared = 0;
  readonly #began = performance.now();

  /** A group that faulted has no points. */
  recordGroup(ms: number, points: number, shared = 1): void {
    this.#shared += shared;
    this.#spentMs += ms;
    this.#groups++;
    if (points) this.pointMs = Math.min(this.pointMs, ms / points);
  }

  recordReal(ms: number): void {
    this.#realMs = Math.min(this.#realMs, ms);
  }

  get loses(): boolean {
    const tried = this.#spentMs >= (this.#groups >= TRIAL.groups ? TRIAL.ms : TRIAL.longMs);
    const sharesLittle = this.#groups >= SHARING.groups &&
      this.#shared < SHARING.least * this.#groups;
    return sharesLittle || (tried && this.pointMs > this.#realMs);
  }

  get lapsed(): boolean {
    return performance.now() - this.#began > LAPSE.ms + this.#spentMs / LAPSE.share;
  }
}

/** By id, since a worker gets a new copy of the program with each batch. */
const paces = new Map<string, Pace>();

export function paceOf({ id }: Program): Pace {
  if (paces.get(id)?.lapsed !== false) {
    for (const [other, { lapsed }] of paces) if (lapsed) paces.delete(other);
    paces.set(id, new Pace());
  }
  return paces.get(id)!;
}
