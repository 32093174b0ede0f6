import { array, differentiable, type Infer, scalar, z } from "tesseract";

// A size with a name, such as "n", is the same wherever it stands.
export const InputSchema = z.object({
  x: differentiable(array(["n"], "float64")).describe("Values to scale"),
  scale: differentiable(scalar("float64")).default(1).describe("Factor for each value"),
});

export const OutputSchema = z.object({
  y: differentiable(array(["n"], "float64")).describe("The scaled values"),
});

/** Multiplies each value by the scale. */
export function apply({ x, scale }: Infer<typeof InputSchema>) {
  // An array is { shape, dtype, data }, with data a typed array in C order.
  return { y: x.data.map((value) => scale * value) };
}

// For gradients, import finiteDifferences from "tesseract" and write:
// export const { jacobian, jacobianVectorProduct, vectorJacobianProduct } = finiteDifferences(apply);
