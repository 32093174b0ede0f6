import { array, differentiable, finiteDifferences, type Infer, scalar, z } from "tesseract";

export const InputSchema = z.object({
  u0: differentiable(array(["n"], "float64")).describe("Initial field on a ring"),
  rate: differentiable(scalar("float64")).default(0.01),
  steps: z.int().min(0).default(200),
});
export const OutputSchema = z.object({ u: differentiable(array(["n"], "float64")) });

/** Advance Fisher-KPP growth and diffusion on a ring, by explicit time steps. */
export function apply({ u0, rate, steps }: Infer<typeof InputSchema>) {
  const n = u0.shape[0];
  let u = Float64Array.from(u0.data);
  let next = new Float64Array(n);
  for (let step = 0; step < steps; step++) {
    for (let i = 0; i < n; i++) {
      const spread = u[(i + n - 1) % n] - 2 * u[i] + u[(i + 1) % n];
      next[i] = u[i] + 0.2 * spread + rate * u[i] * (1 - u[i]);
    }
    [u, next] = [next, u];
  }
  return { u };
}

export const { jacobian, jacobianVectorProduct, vectorJacobianProduct } = finiteDifferences(apply);
