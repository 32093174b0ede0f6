/**
 * The part of a model that depends only on unperturbed inputs, kept as a tape that the host replays
 * in float64 for each request. Where such a value decides a size or a branch, it is pinned: the
 * kernel then serves only requests in which it comes out the same.
 */
import { is, type Known, type Primitive, type Setting } from "./values.ts";

type Operand = Known | Setting<unknown>;
// deno-lint-ignore no-explicit-any
type Compute = (operands: any[]) => unknown;

interface Step {
  readonly slot: number;
  readonly operands: readonly Operand[];
  readonly compute: Compute;
}

/** The value of every slot for one request, or undefined if a pinned value differs. */
export type Replay = (leaves: readonly unknown[]) => unknown[] | undefined;

function isSetting(operand: Operand): operand is Setting<unknown> {
  return typeof operand === "object" && operand !== null;
}

export class Settings {
  readonly #steps: Step[] = [];
  readonly #pins = new Map<number, unknown>();
  readonly #leaves: readonly unknown[];

  /** The request's leaves take the first slots. */
  constructor(leaves: readonly unknown[]) {
    this.#leaves = leaves;
  }

  leaf<T>(slot: number): Setting<T> {
    return { kind: "setting", value: this.#leaves[slot] as T, slot };
  }

  /** A step on the tape. `compute` must be pure, and the type of its result fixed. */
  derive<T>(
    operands: readonly Operand[],
    compute: (...args: Parameters<Compute>) => T,
  ): Setting<T> {
    const value = compute(operands.map((operand) => isSetting(operand) ? operand.value : operand));
    const slot = this.#leaves.length + this.#steps.length;
    this.#steps.push({ slot, operands, compute });
    return { kind: "setting", value, slot };
  }

  /** Like `derive`, but a primitive when no operand can change. */
  fold(operands: readonly Known[], compute: (...args: Parameters<Compute>) => Primitive): Known {
    const fixed = operands.map((operand) =>
      is(operand, "setting") && this.#pins.has(operand.slot) ? operand.value : operand
    );
    return fixed.some(isSetting) ? this.derive(fixed, compute) : compute(fixed);
  }

  pin(known: Known): Primitive {
    if (!is(known, "setting")) return known;
    this.#pins.set(known.slot, known.value);
    return known.value;
  }

  /** The tape, cut down to the pins and the given slots. It keeps none of this request's data. */
  finish(results: readonly number[]): Replay {
    const needed = new Set([...this.#pins.keys(), ...results]);
    const steps: SlotStep[] = [];
    for (const { slot, operands, compute } of this.#steps.toReversed()) {
      if (!needed.has(slot)) continue;
      for (const operand of operands) if (isSetting(operand)) needed.add(operand.slot);
      const sources = operands.map((operand) =>
        isSetting(operand) ? { slot: operand.slot } : { value: operand }
      );
      steps.push({ slot, sources, compute });
    }
    return replayOf(steps.reverse(), [...this.#pins]);
  }
}

interface SlotStep extends Omit<Step, "operands"> {
  readonly sources: readonly { slot?: number; value?: unknown }[];
}

function replayOf(steps: readonly SlotStep[], pins: readonly [number, unknown][]): Replay {
  return (leaves) => {
    const slots = leaves.slice();
    try {
      for (const { slot, sources, compute } of steps) {
        slots[slot] = compute(sources.map((s) => s.slot === undefined ? s.value : slots[s.slot]));
      }
    } catch {
      // BigInt(0.5), say. Tracing this request afresh finds what the model does about it.
      return undefined;
    }
    return pins.every(([slot, value]) => Object.is(slots[slot], value)) ? slots : undefined;
  };
}
