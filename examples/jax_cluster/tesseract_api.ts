import { defaultDevice, init, numpy as np } from "@jax-js/jax";
import { array, differentiable, type Infer, z } from "tesseract";
import { autodiff, type Traced } from "./autodiff.ts";

// Of jax-js's backends, only this one keeps float64's precision throughout.
await init("cpu");
defaultDevice("cpu");

// Arrays reach the model as jax-js arrays, so a differentiable number is an array of rank 0.
export const InputSchema = z.object({
  positions: differentiable(array(["atoms", 3], "float64")).describe("In units of σ"),
  depth: differentiable(array([], "float64")).default(1).describe("ε, the depth of a pair's well"),
});

export const OutputSchema = z.object({ energy: differentiable(array([], "float64")) });

// Each use of a jax-js array consumes it: write .ref at every use but the last.
function model({ positions, depth }: Traced<Infer<typeof InputSchema>>) {
  const [atoms] = positions.shape;
  const offsets = positions.ref.reshape([atoms, 1, 3]).sub(positions.reshape([1, atoms, 3]));
  // An atom is put at distance 1 from itself, where the potential is zero and its slope finite.
  const r2 = np.square(offsets).sum(2).add(np.eye(atoms, atoms, { dtype: np.float64 }));
  const inverse6 = np.reciprocal(r2.ref.mul(r2.ref).mul(r2));
  // 4ε (r⁻¹² − r⁻⁶) for each pair, and the matrix holds each pair twice.
  return { energy: np.square(inverse6.ref).sub(inverse6).sum().mul(depth).mul(2) };
}

const handlers = autodiff(model);

/** Sum the Lennard-Jones potential over all pairs of atoms. */
export const apply = handlers.apply;
export const { jacobian, jacobianVectorProduct, vectorJacobianProduct, abstractEval } = handlers;
