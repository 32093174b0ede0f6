/** The compiler's second back end: a kernel as WebAssembly SIMD, in float64. */
import type { BoundKernel, Kernel } from "../ir/ir.ts";
import { Ranges } from "../ir/ranges.ts";
import { assemble, Procedure } from "../../platform/wasm/assembler.ts";
import { Expressions } from "./expressions.ts";
import { type BoundProgram, type Program, TRAP } from "./group.ts";
import { Library } from "./lanewise.ts";
import { layOut, SHARING_LANES } from "./layout.ts";
import { Locals } from "./locals.ts";
import { shareValues, type Sharing } from "./sharing.ts";
import { Statements } from "./statements.ts";

const programs = new WeakMap<Kernel, Map<number, Program>>();

/**
 * A program that runs `lanes` evaluations at once: 2, 4 or 8. A derivative, in which only sums and
 * products of floats vary, may also have 1 lane or any even number. Throws a
 * `WebAssembly.CompileError` for a kernel beyond the engine's limits.
 */
export function compileProgram(
  { kernel, data }: Pick<BoundKernel, "kernel" | "data">,
  lanes: number,
): BoundProgram {
  const byLanes = programs.get(kernel) ?? new Map<number, Program>();
  programs.set(kernel, byLanes);
  const program = byLanes.get(lanes) ?? translate(kernel, lanes);
  byLanes.set(lanes, program);
  const { placements } = program.layout;
  return { program, data: [...data].map(([{ id }, values]) => [placements[id].offset, values]) };
}

const sharings = new WeakMap<Kernel, Sharing | undefined>();

/** The same, for points that differ in few inputs, if the kernel suits it and fits in `mostBytes`. */
export function compileSharing(
  { kernel, data }: Pick<BoundKernel, "kernel" | "data">,
  mostBytes: number,
): BoundProgram | undefined {
  if (!sharings.has(kernel)) sharings.set(kernel, shareValues(kernel));
  const sharing = sharings.get(kernel);
  if (!sharing || layOut(sharing, SHARING_LANES).bytes > mostBytes) return undefined;
  return compileProgram({ kernel: sharing, data }, SHARING_LANES);
}

function translate(kernel: Kernel | Sharing, lanes: number): Program {
  const layout = layOut(kernel, lanes);
  const library = new Library(kernel, lanes);
  const main = new Procedure(["i64"], ["i32"]);
  const [locals, ranges] = [new Locals(main), new Ranges(kernel)];
  const values = new Expressions(main.code, locals, layout, library, ranges, Math.ceil(lanes / 2));
  const statements = new Statements(main, values, lanes);
  statements.kernel(kernel.body);
  const bytes = assemble(library.imports, [...library.procedures, main], layout.pages);
  return {
    id: crypto.randomUUID(),
    module: new WebAssembly.Module(bytes),
    lanes,
    layout,
    input: layout.placements[kernel.input.id],
    output: layout.placements[kernel.output.id],
    tally: "tally" in kernel ? layout.placements[kernel.tally.id] : undefined,
    faults: [...statements.faults, TRAP],
    locations: statements.locations,
  };
}
