import { statSync } from "node:fs";
import { join } from "node:path";
import {
  array,
  type Context,
  differentiable,
  finiteDifferences,
  type Infer,
  scalar,
  z,
} from "tesseract";
import { formatNumbers, parseNumbers, runProgram } from "./run_program.ts";

export const InputSchema = z.object({
  conductivity: differentiable(array(["n"], "float64"))
    .refine(({ data }) => data.length > 0 && data.every((k) => k > 0), "Expected positive values")
    .describe("Of each cell, in W/(m·K)"),
  heating: differentiable(array(["n"], "float64")).describe("Of each cell, in W/m³"),
  left: differentiable(scalar("float64")).default(0).describe("Temperature of the left end"),
  right: differentiable(scalar("float64")).default(0).describe("Temperature of the right end"),
});

export const OutputSchema = z.object({
  temperature: differentiable(array(["n"], "float64")).describe("At the centre of each cell"),
});

/** Find the steady temperature of a heated rod, one metre long. */
export async function apply(inputs: Infer<typeof InputSchema>, { signal }: Context) {
  const { conductivity, heating, left, right } = inputs;
  const numbers = [conductivity.shape[0], left, right, ...conductivity.data, ...heating.data];
  const files = await runProgram([compiledSolver()], {
    write: { "input.txt": formatNumbers(numbers) },
    read: ["output.txt"],
    signal,
  });
  return { temperature: parseNumbers(files["output.txt"]) };
}

export const { jacobian, jacobianVectorProduct, vectorJacobianProduct } = finiteDifferences(apply);

/** The solver's path. It is compiled first if it is missing or older than its source. */
function compiledSolver(): string {
  const folder = import.meta.dirname!;
  const solver = join(folder, "bin", "rod");
  const compiledAt = statSync(solver, { throwIfNoEntry: false })?.mtimeMs ?? -Infinity;
  if (compiledAt >= statSync(join(folder, "rod.f90")).mtimeMs) return solver;

  const { success, stderr } = new Deno.Command("sh", { args: ["compile.sh"], cwd: folder })
    .outputSync();
  if (success) return solver;
  throw new Error(`Cannot compile rod.f90 with gfortran:\n${new TextDecoder().decode(stderr)}`);
}
