/** From a model to its SIMD program. This is what loads the compiler. */
import { setTimeout as sleep } from "node:timers/promises";
import { pathToFileURL } from "node:url";
import { compileKernel } from "../../../compiler/frontend/compile.ts";
import type { Kernel } from "../../../compiler/ir/ir.ts";
import { compileProgram, compileSharing } from "../../../compiler/wasm/compile.ts";
import { Group, type Program } from "../../../compiler/wasm/group.ts";
import { layOut, PLAIN_LANES, SHARING_LANES } from "../../../compiler/wasm/layout.ts";
import { messageOf } from "../../../platform/errors.ts";
import type { Model } from "../model.ts";
import type { Programs } from "./lockstep.ts";

/** For each thread: the memory beyond which a group has fewer lanes, and beyond which none runs. */
const AMPLE_BYTES = 2 ** 24;
const MOST_BYTES = 2 ** 28;

/** About how long V8 takes to optimise a program. */
const OPTIMISING_MS = 15;

const heated = new WeakSet<Program>();

/** Has a program optimised before its first group, which is worth a wait if groups are long. */
export async function optimise(program: Program): Promise<void> {
  if (heated.has(program)) return;
  heated.add(program);
  Group.of(program)?.heat();
  await sleep(OPTIMISING_MS);
}

/** Fewer groups do not pay for compiling a second program. */
const FEWEST_SHARING_GROUPS = 8;

/** The programs for about this many evaluations on each thread, or why there are none. */
export async function programFor(
  { call, exportName, inputs, base }: Model,
  evaluations: number,
  isOneHot: boolean,
): Promise<Programs | string> {
  try {
    const { file, exportName: holder } = call!.api.source!;
    const exportPath = [holder, exportName].filter((name) => name !== undefined);
    const compiled = await compileKernel({ moduleUrl: pathToFileURL(file).href, exportPath }, {
      inputs,
      inputPaths: base.inputs.map(({ keys }) => keys),
      outputPaths: base.outputs.map(({ keys }) => keys),
      outputShapes: base.outputs.map(({ shape }) => shape),
      faithful: true,
    });
    if (!compiled.ok) return `the model does not compile: ${compiled.refusal.message}`;
    const { kernel } = compiled;
    if (kernel.input.length !== base.x.length || kernel.output.length !== base.y.length) {
      return "the compiled model and the real one disagree about the size of an array";
    }
    const lanes = lanesFor(kernel, evaluations);
    if (!lanes) return "the model's arrays are too large";
    const mayShare = isOneHot && evaluations >= FEWEST_SHARING_GROUPS * SHARING_LANES;
    const sharing = mayShare ? compileSharing(compiled, AMPLE_BYTES) : undefined;
    return { bound: compileProgram(compiled, lanes), sharing };
  } catch (error) {
    // An author's own inputs may have any form, and V8 limits the size of a function.
    return `the model does not compile: ${messageOf(error)}`;
  }
}

function lanesFor(kernel: Kernel, evaluations: number): number | undefined {
  for (let lanes = PLAIN_LANES; lanes > 2; lanes /= 2) {
    if (lanes <= evaluations && layOut(kernel, lanes).bytes <= AMPLE_BYTES) return lanes;
  }
  return layOut(kernel, 2).bytes <= MOST_BYTES ? 2 : undefined;
}
