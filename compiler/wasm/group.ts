/** Runs a compiled program. A worker loads this file alone, and none of the compiler. */
import type { SourceLocation } from "../ir/ir.ts";
import { FLOAT_BINARY, FLOAT_UNARY } from "../ir/operations.ts";
import type { Layout, Placement } from "./layout.ts";

/** Survives a structured clone, and the clones share their machine code. */
export interface Program {
  readonly id: string;
  readonly module: WebAssembly.Module;
  readonly lanes: number;
  readonly layout: Layout;
  readonly input: Placement;
  readonly output: Placement;
  /** Set if it computes shared values once. See sharing.ts. */
  readonly tally?: Placement;
  readonly faults: readonly string[];
  readonly locations: readonly (SourceLocation | undefined)[];
}

/** A program with the values of one request. */
export interface BoundProgram {
  readonly program: Program;
  readonly data: readonly (readonly [offset: number, values: Float64Array | Int32Array])[];
}

/** A fault of every program. WebAssembly traps on -2³¹ / -1, where the IR wraps. */
export const TRAP = "WebAssembly stopped at an operation";

/** Enough turns of an empty loop for V8 to take a function for hot: about a millisecond. */
const HOT_ITERATIONS = 2 ** 21;

/** By program. Weak, so that an idle service gives the memory back. */
const groups = new Map<string, WeakRef<Group>>();
const forgetter = new FinalizationRegistry<string>((id) => {
  if (!groups.get(id)?.deref()) groups.delete(id);
});

/** One evaluation for each lane: fill `xs`, `run`, and copy the results before anything else runs. */
export class Group {
  readonly xs: readonly Float64Array[];
  readonly ys: readonly Float64Array[];
  /** Where the last run faulted, if that was at a check. */
  faultedAt?: SourceLocation;
  readonly #memory: Uint8Array;
  readonly #main: (fuel: bigint) => number;
  readonly #tally?: Placement;
  #loaded?: WeakRef<BoundProgram>;

  /** This thread's group for a program. There is none if the engine is refused its memory. */
  static of(program: Program): Group | undefined {
    const known = groups.get(program.id)?.deref();
    if (known) return known;
    const memory = reserve(program.layout.pages);
    if (!memory) return undefined;
    const group = new Group(program, memory);
    groups.set(program.id, new WeakRef(group));
    forgetter.register(group, program.id);
    return group;
  }

  private constructor(
    { module, lanes, input, output, tally }: Program,
    memory: WebAssembly.Memory,
  ) {
    this.#tally = tally;
    const host = { ...FLOAT_UNARY, ...FLOAT_BINARY, memory };
    this.#main = new WebAssembly.Instance(module, { host }).exports.main as () => number;
    this.#memory = new Uint8Array(memory.buffer);
    [this.xs, this.ys] = [input, output].map(({ offset, laneStride, length }) =>
      Array.from(
        { length: lanes },
        (_, lane) => new Float64Array(memory.buffer, offset + lane * laneStride, length),
      )
    );
  }

  /** Returns why no lane has a result, if one of them faults or the loops take too long. */
  run(bound: BoundProgram, mostIterations: number): string | undefined {
    if (this.#loaded?.deref() !== bound) {
      for (const [offset, values] of bound.data) {
        const bytes = new Uint8Array(values.buffer, values.byteOffset, values.byteLength);
        this.#memory.set(bytes, offset);
      }
      this.#loaded = new WeakRef(bound);
    }
    try {
      const status = this.#main(BigInt(Math.ceil(mostIterations)));
      this.faultedAt = bound.program.locations[status - 1];
      return status ? bound.program.faults[status - 1] : undefined;
    } catch (error) {
      if (error instanceof WebAssembly.RuntimeError) return TRAP;
      throw error;
    }
  }

  /**
   * V8 optimises a function in the background once it is hot, but never moves a running call to the
   * new code, which is three times as fast. So a long first call should follow this and a pause.
   */
  heat(): void {
    this.#main(BigInt(-HOT_ITERATIONS));
  }

  /** The elements of a uniform buffer of floats, until the next run. */
  view({ offset, length }: Placement): Float64Array {
    return new Float64Array(this.#memory.buffer, offset, length);
  }

  /** Of the operations of the last run, if the program computes shared values once. */
  get shareDoneOnce(): number | undefined {
    if (!this.#tally) return undefined;
    const [once, inLanes] = this.view(this.#tally);
    return once / (once + inLanes) || 0;
  }

  /** The y of each of the first lanes. They share a buffer, since making one is slow. */
  copyOfYs(lanes: number): Float64Array[] {
    const { length } = this.ys[0];
    const buffer = new ArrayBuffer(8 * lanes * length);
    return this.ys.slice(0, lanes).map((y, lane) => {
      const copy = new Float64Array(buffer, 8 * lane * length, length);
      copy.set(y);
      return copy;
    });
  }
}

function reserve(pages: number): WebAssembly.Memory | undefined {
  try {
    return new WebAssembly.Memory({ initial: pages, maximum: pages });
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
  }
}
