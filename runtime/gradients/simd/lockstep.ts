/**
 * Evaluates points in groups, with a model's SIMD program. Its results have the bits of the real
 * function's, so either may take any point, and the cross-check asks for equality.
 */
import { type BoundProgram, Group } from "../../../compiler/wasm/group.ts";
import { type Outcome, type Point, pointAt, type PointEvaluator } from "../evaluator.ts";
import { reclaim } from "../threads/reclaim.ts";
import { paceOf } from "./pace.ts";

export interface Programs {
  readonly bound: BoundProgram;
  /** A wider one, which computes once what its points have in common. */
  readonly sharing?: BoundProgram;
}

/** What the threads of a batch share. */
export interface SharedProgram extends Programs {
  /** How long the real function takes. */
  readonly evaluationMs: number;
  /** The cross-check's first point, if the batch's own do not move every input. */
  readonly probe?: Float64Array;
  /** In shared memory. */
  readonly counts: Int32Array;
}

/** Places in `counts`. Groups finish, or are left to the real function for the latest `REASON`. */
const [FINISHED, LEFT, REASON, FINISHED_SHARING] = [0, 1, 2, 3];

/** A reason is a place in the program's list of faults, or this. */
const TOO_SLOW = -1;

/** Groups left beyond those that finished, after which the batch leaves all the rest. */
const PATIENCE = 4;

/**
 * A group's loops may take this many iterations for each millisecond of the real function, and one
 * more: beyond what any processor does, so only a loop that never ends or a slower algorithm (the
 * kernel's sort is quadratic) gets there.
 */
const ITERATIONS_PER_MS = 5e6;

/** The cross-check follows the first group, then each whose number is a power of this. */
const CHECK_RATIO = 8;

/** The program's results are not to be used. Known by its name, since it may come from a worker. */
export class KernelMismatch extends Error {
  override name = "KernelMismatch";
}

export function shareProgram(parts: Omit<SharedProgram, "counts">): SharedProgram {
  return { ...parts, counts: new Int32Array(new SharedArrayBuffer(16)) };
}

/** Gives a program or none, knowing how long the first real evaluations took. */
export type Decision = (evaluationMs: number) => Promise<SharedProgram | undefined>;

/** One batch's use of SIMD on this thread. */
export class Lockstep {
  shared?: SharedProgram;
  #decide?: Decision;
  #firstMs = Infinity;

  constructor(source: SharedProgram | Decision) {
    if (typeof source === "function") this.#decide = source;
    else this.shared = source;
  }

  /** How long a point takes at best, leaving out any compiling. Infinite if none has been timed. */
  get pointMs(): number {
    const programs = [this.shared?.bound, this.shared?.sharing].filter((it) => it !== undefined);
    return Math.min(this.#firstMs, ...programs.map(({ program }) => paceOf(program).pointMs));
  }

  get ranAll(): boolean {
    const counts = this.shared?.counts;
    return counts !== undefined && counts[FINISHED] > 0 && counts[LEFT] === 0;
  }

  /** For the line that says where the batch ran. */
  get note(): string | undefined {
    if (!this.shared) return undefined;
    const { counts, bound } = this.shared;
    const [finished, left, reason] = counts;
    if (!left) return finished ? "SIMD" : undefined;
    const why = reason === TOO_SLOW ? "JavaScript is faster" : bound.program.faults[reason];
    return `${finished ? "SIMD in part" : "no SIMD"}, because ${why}`;
  }

  /** An evaluator that leaves to `real` what the program cannot do. */
  around(real: PointEvaluator, signal: AbortSignal): PointEvaluator {
    const width = () => this.shared ? this.#programFor(Infinity).program.lanes : real.width;
    return {
      get width() {
        return width();
      },
      evaluate: async (points) => {
        if (!this.shared) return await this.#evaluateAndDecide(points, real);
        const outcomes: Outcome[] = [];
        while (outcomes.length < points.length) {
          signal.throwIfAborted();
          const bound = this.#programFor(points.length - outcomes.length);
          const group = points.slice(outcomes.length, outcomes.length + bound.program.lanes);
          outcomes.push(...await this.#evaluateGroup(bound, group, real));
        }
        return outcomes;
      },
    };
  }

  #programFor(points: number): BoundProgram {
    const { bound, sharing, counts } = this.shared!;
    // A fault costs a whole group, so narrow ones follow it.
    const mayShare = sharing && 2 * points > sharing.program.lanes && !Atomics.load(counts, LEFT);
    return mayShare && !paceOf(sharing.program).loses ? sharing : bound;
  }

  async #evaluateAndDecide(points: readonly Point[], real: PointEvaluator) {
    const began = performance.now();
    const outcomes = await real.evaluate(points);
    const decide = this.#decide;
    if (decide && points.length) {
      this.#decide = undefined;
      this.#firstMs = (performance.now() - began) / points.length;
      this.shared = await decide(this.#firstMs);
    }
    return outcomes;
  }

  async #evaluateGroup(bound: BoundProgram, points: readonly Point[], real: PointEvaluator) {
    const { sharing, counts, evaluationMs, probe } = this.shared!;
    const leave = (reason: number) => {
      Atomics.store(counts, REASON, reason);
      Atomics.add(counts, LEFT, 1);
      return real.evaluate(points);
    };
    const hopeless = Atomics.load(counts, LEFT) - Atomics.load(counts, FINISHED) >= PATIENCE;
    const group = points.length > 1 && !hopeless ? Group.of(bound.program) : undefined;
    if (!group) return await real.evaluate(points);
    const pace = paceOf(bound.program);
    pace.recordReal(evaluationMs);
    if (pace.loses) return await leave(TOO_SLOW);

    const ys = this.#run(bound, group, points);
    if (typeof ys === "string") return await leave(bound.program.faults.indexOf(ys));

    const check = async (point: Point, y: Float64Array) => {
      const began = performance.now();
      const [outcome] = await real.evaluate([point]);
      pace.recordReal(performance.now() - began);
      compare(y, outcome);
    };
    const finished = Atomics.add(counts, FINISHED, 1);
    const probed = finished === 0 && probe && this.#run(bound, group, [pointAt(probe)]);
    if (Array.isArray(probed)) await check(pointAt(probe!), probed[0]);
    // The probe shares nothing, so the sharing program has turns of its own.
    const isSharing = bound === sharing;
    const turn = turnOfCheck(isSharing ? Atomics.add(counts, FINISHED_SHARING, 1) : finished);
    if (turn === undefined || (Array.isArray(probed) && !isSharing)) return ys;
    // Spread over the lanes, and over both sides of a central difference.
    const lane = (3 * turn) % points.length;
    await check(points[lane], ys[lane]);
    return ys;
  }

  /** The points' results, or the reason for a fault. */
  #run(bound: BoundProgram, group: Group, points: readonly Point[]): Float64Array[] | string {
    const { evaluationMs } = this.shared!;
    const began = performance.now();
    // Spare lanes repeat the last point, so they take no branch of their own.
    group.xs.forEach((x, lane) => points[Math.min(lane, points.length - 1)].fill(x));
    const fault = group.run(bound, (evaluationMs + 1) * ITERATIONS_PER_MS);
    // Equal lanes share their calls, so only a full group shows the pace.
    if (fault || points.length === group.xs.length) {
      const ms = performance.now() - began;
      paceOf(bound.program).recordGroup(ms, fault ? 0 : points.length, group.shareDoneOnce);
    }
    if (fault) return fault;
    const ys = group.copyOfYs(points.length);
    reclaim(3 * ys.length * ys[0].byteLength);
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
