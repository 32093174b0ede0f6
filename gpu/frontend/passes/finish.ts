/** From a tracer's draft to a kernel. */
import { constant, load } from "../../ir/build.ts";
import type { Block, Buffer, Kernel, Leaf, Variable } from "../../ir/ir.ts";
import { eachRead, eachStatement, mapStatements } from "../../ir/walk.ts";
import type { Tracer } from "../trace/tracer.ts";
import type { Setting } from "../trace/values.ts";
import { Buffers, placeArrays } from "./buffers.ts";
import { removeDeadCode } from "./dead_code.ts";
import { declareBuffers, declareVariables } from "./declarations.ts";
import { substitute } from "./substitute.ts";
import { tidy } from "./tidy.ts";
import { markVarying } from "./varying.ts";
import { estimateWork } from "./work.ts";

export interface Finished {
  readonly kernel: Kernel;
  /** The slot of the settings tape that fills each data buffer. */
  readonly data: ReadonlyMap<Buffer, number>;
}

/** Indices and bases are int32. */
const LARGEST_BUFFER = 2 ** 30;

export function finish(
  t: Tracer,
  output: Variable,
  inputs: readonly Leaf[],
  outputs: readonly Leaf[],
): Finished {
  const total = (leaves: readonly Leaf[]) => leaves.reduce((sum, { length }) => sum + length, 0);
  const buffers = new Buffers(total(inputs), total(outputs));
  const live = loadSettings(t, removeDeadCode(t.block, t.pointers, output), buffers);
  const tidied = tidy(declareVariables(live), (variable) => t.pointers.has(variable));
  const body = markVarying(declareBuffers(placeArrays(t, tidied, buffers, output)));
  if (buffers.all.some(({ length }) => length > LARGEST_BUFFER)) {
    t.refuse("arrays of more than 2^30 elements", "Keep less of the history.");
  }
  const { all, input, data } = buffers;
  const kernel = {
    body,
    buffers: all,
    input,
    output: buffers.output,
    inputs,
    outputs,
    work: estimateWork(body),
  };
  return { kernel, data };
}

/** Gathers the settings that the kernel reads into one data buffer. */
function loadSettings(t: Tracer, body: Block, buffers: Buffers): Block {
  const settings = new Map<number, Setting>();
  eachStatement(body, (statement) =>
    eachRead(statement, (variable) => {
      const setting = t.parameters.get(variable);
      if (setting) settings.set(setting.slot, setting);
    }));
  if (settings.size === 0) return body;
  const buffer = buffers.add("settings", "data", "float", settings.size);
  buffers.data.set(buffer, t.settings.derive([...settings.values()], pack).slot);
  const positions = new Map([...settings.keys()].map((slot, position) => [slot, position]));
  return mapStatements(body, (statement) =>
    substitute(statement, (variable) => {
      const setting = t.parameters.get(variable);
      return setting &&
        load({ buffer, base: 0, index: constant("int", positions.get(setting.slot)!) });
    }));
}

function pack(values: number[]): Float64Array {
  return new Float64Array(values);
}
