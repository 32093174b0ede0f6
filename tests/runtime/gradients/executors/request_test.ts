import assert from "node:assert/strict";
import { tempFolder } from "../../../support/cli.ts";
import { executorOf, flakyReplica } from "./replicas/support.ts";
import { assertClose, callModule } from "./support.ts";

const source = (before = "") => `
  import { array, differentiable, finiteDifferenceJacobian, lazySequence, scalar, z } from "tesseract";
  const doubled = z.number().transform((value) => 2 * value);
  export const InputSchema = z.object({
    x: differentiable(array([2], "float32")),
    weights: array([2], "float64"),
    twice: doubled,
    steps: z.int().default(1),
    drawn: z.number().default(() => 1 + Math.random()),
    inner: z.object({ w: differentiable(scalar("float64")), twice: doubled }).default({ w: 0.1, twice: 5 }),
    parts: lazySequence(z.object({ v: differentiable(scalar("float64")) })),
  });
  export const OutputSchema = z.object({ y: differentiable(scalar("float64")) });
  export function apply({ x, weights, twice, steps, drawn, inner, parts }) {
    const sum = x.data[0] * weights.data[0] + x.data[1] * weights.data[1];
    return { y: steps * twice * sum + inner.twice * inner.w + parts.at(1).v ** 2 + drawn };
  }
  export function jacobian(inputs, inputPaths, outputPaths) {
    ${before}
    return finiteDifferenceJacobian(apply, inputs, inputPaths, outputPaths);
  }`;

const FILES = {
  "weights.bin": new Uint8Array(Float64Array.of(3, 5).buffer),
  "part0.json": '{"v": 1}',
  "part1.json": '{"v": 4}',
};

async function jacobianOnReplica(before) {
  using folder = tempFolder({ "tesseract_api.ts": source(before), ...FILES });
  // It has none of the input files.
  using elsewhere = tempFolder();
  await using replica = await flakyReplica(folder.path, { given: { inputPath: elsewhere.path } });
  const weights = {
    shape: [2],
    dtype: "float64",
    data: { buffer: "weights.bin", encoding: "binref" },
  };
  const body = {
    inputs: { x: [0.1, 0.7], weights, twice: 1, parts: "@part*.json" },
    jac_inputs: ["x", "inner.w", "parts.[1].v"],
    jac_outputs: ["y"],
  };
  const given = { ...executorOf(replica), inputPath: folder.path };
  return (await callModule(folder.path, "jacobian", body, given)).y;
}

Deno.test("a replica gets what a caller would send, through transforms, defaults and files", async () => {
  const y = await jacobianOnReplica();
  assertClose(y.x, [6, 10]);
  assertClose(y["inner.w"], [10]);
  assertClose(y["parts.[1].v"], [8]);
});

Deno.test("what a handler changes in its inputs is sent too, or else refused", async () => {
  assertClose((await jacobianOnReplica("inputs.steps = 3; inputs.weights.data[0] = 1;")).x, [
    6,
    30,
  ]);
  assertClose((await jacobianOnReplica("inputs = { ...inputs, steps: 2 };")).x, [12, 20]);
  await assert.rejects(
    jacobianOnReplica("inputs.twice = 7;"),
    /no request parses to the value at "twice"/,
  );
  await assert.rejects(jacobianOnReplica("inputs.steps = 0.5;"), /the schema refuses them/);
});
