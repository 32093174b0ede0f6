import { fileURLToPath } from "node:url";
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

// Any program will do. It starts in an empty scratch folder, so give files by their full paths.
const COMMAND = ["python3", fileURLToPath(import.meta.resolve("./solver.py"))];

export const InputSchema = z.object({
  times: differentiable(array(["n"], "float64")).describe("When to sample the signal"),
  damping: differentiable(scalar("float64", { min: 0 })).default(0.1).describe("Rate of decay"),
});

export const OutputSchema = z.object({
  signal: differentiable(array(["n"], "float64")).describe("The signal at each time"),
});

/** Samples a damped oscillation with an external program. */
export async function apply({ times, damping }: Infer<typeof InputSchema>, { signal }: Context) {
  const files = await runProgram(COMMAND, {
    write: { "input.txt": formatNumbers([damping, ...times.data]) },
    read: ["output.txt"],
    signal,
  });
  return { signal: parseNumbers(files["output.txt"]) };
}

// The evaluations run side by side. The steps assume results good to 16 digits: if the program
// computes or prints fewer, declare its outputs "float32", or pass a step such as { eps: 1e-3 }.
export const { jacobian, jacobianVectorProduct, vectorJacobianProduct } = finiteDifferences(apply);
