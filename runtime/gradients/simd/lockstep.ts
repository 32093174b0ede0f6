/**
 * Evaluates points in groups, with a model's SIMD program. Its results have the bits of the real
 * function's, so either may take any point, and the cross-check asks for equality.
 */
import { type BoundProgram, Group, type Program } from "../../../gpu/wasm/group.ts";
import type { Outcome, Point, PointEvaluator } from "../evaluator.ts";
import { reclaim } from "../reclaim.ts";

/** What the threads of a batch share. */
export interface SharedProgram {
  readonly bound: BoundProgram;
  /** In shared memory. */
  readonly counts: Int32Array;
}

/** Places in `counts`. `FAULT` holds a place in the program's list of faults. */
const [FINISHED, FAULTED, FAULT] = [0, 1, 2];

/** Faults beyond the groups that finished, after which the batch leaves its program alone. */
const PATIENCE = 4;

/** The cross-check takes a point of the first group, then of each whose number is a power of this. */
const CHECK_RATIO = 8;

const latestPointMs = new WeakMap<Program, number>();

/** The program's results are not to be used. Known by its name, since it may come from a worker. */
export class KernelMismatch extends Error {
  override name = "KernelMismatch";
}

export function shareProgram(bound: BoundProgram): SharedProgram {
  return { bound, counts: new Int32Array(new SharedArrayBuffer(12)) };
}

/** Gives a program or none, knowing how long the first real evaluations took. */
export type Decision = (evaluationMs: number) => Promise<SharedProgram | undefined>;

/** One batch's use of SIMD on this thread. */
export class Lockstep {
  shared?: SharedProgram;
  #decide?: Decision;

  constructor(source: SharedProgram | Decision) {
    if (typeof source === "function") this.#decide = source;
    else this.shared = source;
  }

  /** How long a point takes, if the program has run. */
  get pointMs(): number | undefined {
    return this.shared && latestPointMs.get(this.shared.bound.program);
  }

  /** For the line that says where the batch ran. */
  get note(): string | undefined {
    if (!this.shared) return undefined;
    const { counts, bound } = this.shared;
    const [finished, faulted, fault] = counts;
    if (!faulted) return finished ? "SIMD" : undefined;
    return `${finished ? "SIMD in part" : "no SIMD"}, because ${bound.program.faults[fault]}`;
  }

  /** An evaluator that leaves to `real` what the program cannot do. */
  around(real: PointEvaluator, signal: AbortSignal): PointEvaluator {
    const width = () => this.shared?.bound.program.lanes ?? 1;
    return {
      get width() {
        return width();
      },
      evaluate: async (points) => {
        if (!this.shared) return await this.#evaluateAndDecide(points, real);
        const outcomes: Outcome[] = [];
        for (let start = 0; start < points.length; start += width()) {
          signal.throwIfAborted();
          outcomes.push(...await this.#evaluateGroup(points.slice(start, start + width()), real));
        }
        return outcomes;
      },
    };
  }

  async #evaluateAndDecide(points: readonly Point[], real: PointEvaluator) {
    const began = performance.now();
    const outcomes = await real.evaluate(points);
    const decide = this.#decide;
    if (decide && points.length) {
      this.#decide = undefined;
      this.shared = await decide((performance.now() - began) / points.length);
    }
    return outcomes;
  }

  async #evaluateGroup(points: readonly Point[], real: PointEvaluator) {
    const { bound, counts } = this.shared!;
    const hopeless = Atomics.load(counts, FAULTED) - Atomics.load(counts, FINISHED) >= PATIENCE;
    const group = points.length > 1 && !hopeless ? Group.of(bound.program) : undefined;
    if (!group) return await real.evaluate(points);

    const began = performance.now();
    // Spare lanes repeat the last point, so they take no branch of their own.
    group.xs.forEach((x, lane) => points[Math.min(lane, points.length - 1)].fill(x));
    const fault = group.run(bound);
    if (fault) {
      Atomics.store(counts, FAULT, bound.program.faults.indexOf(fault));
      Atomics.add(counts, FAULTED, 1);
      return await real.evaluate(points);
    }
    const ys = points.map((_, lane) => group.ys[lane].slice());
    latestPointMs.set(bound.program, (performance.now() - began) / group.xs.length);
    reclaim(3 * ys.length * ys[0].byteLength);

    const turn = turnOfCheck(Atomics.add(counts, FINISHED, 1));
    if (turn !== undefined) {
      const lane = (3 * turn) % points.length;
      compare(ys[lane], (await real.evaluate([points[lane]]))[0]);
    }
    return ys;
  }
}

/** 0, 1, 2, … for the groups that are checked. */
function turnOfCheck(group: number): number | undefined {
  let [turn, due] = [0, 0];
  while (due < group) due = CHECK_RATIO ** ++turn;
  return due === group ? turn : undefined;
}

function compare(found: Float64Array, real: Outcome): void {
  if (!(real instanceof Float64Array)) {
    throw new KernelMismatch("the compiled model gives a result where the real one gives none");
  }
  for (let i = 0; i < real.length; i++) {
    if (Object.is(found[i], real[i])) continue;
    throw new KernelMismatch(
      `the compiled model gives ${found[i]} where the real one gives ${real[i]}`,
    );
  }
}
