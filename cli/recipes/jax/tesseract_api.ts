import { defaultDevice, init, numpy as np } from "@jax-js/jax";
import { array, differentiable, type Infer, z } from "tesseract";
import { autodiff, type Traced } from "./autodiff.ts";

// Only "cpu" keeps float64's precision. "wasm" is faster, but its sin, exp and log have as few as
// four correct digits, and "webgpu" has only float32.
await init("cpu");
defaultDevice("cpu");

// Arrays reach the model as jax-js arrays, so a differentiable number is an array of rank 0.
export const InputSchema = z.object({
  times: differentiable(array(["n"], "float64")).describe("When to sample the signal"),
  damping: differentiable(array([], "float64")).default(0.1).describe("Rate of decay"),
});

export const OutputSchema = z.object({
  signal: differentiable(array(["n"], "float64")).describe("The signal at each time"),
  energy: differentiable(array([], "float64")).describe("Sum of the squared samples"),
});

// In jax-js each use of an array consumes it: write .ref at every use but the last. A list given to
// np.array, and a plain number as np.power's exponent, are rounded to float32: to keep them whole,
// write np.array(value, { dtype: np.float64 }).
function model({ times, damping }: Traced<Infer<typeof InputSchema>>) {
  const signal = np.exp(damping.neg().mul(times.ref)).mul(np.sin(times));
  return { signal: signal.ref, energy: np.square(signal).sum() };
}

const handlers = autodiff(model);

/** Samples a damped oscillation. */
export const apply = handlers.apply;
export const { jacobian, jacobianVectorProduct, vectorJacobianProduct, abstractEval } = handlers;
