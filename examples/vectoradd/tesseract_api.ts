import { array, differentiable, type Infer, jacobianFromJvp, scalar, z } from "tesseract";

// Both vectors are "n" long, so a request with two lengths is refused before apply runs.
export const InputSchema = z.object({
  a: differentiable(array(["n"], "float64")).describe("The vector to scale"),
  b: differentiable(array(["n"], "float64")).describe("The vector to add"),
  scale: differentiable(scalar("float64")).default(1).describe("The factor of a"),
});
export const OutputSchema = z.object({ sum: differentiable(array(["n"], "float64")) });

type Inputs = Infer<typeof InputSchema>;
type Outputs = Infer<typeof OutputSchema>;

/** Compute scale · a + b. */
export function apply({ a, b, scale }: Inputs) {
  return { sum: a.data.map((value, i) => scale * value + b.data[i]) };
}

/** d sum = scale · da + db + a · d scale. */
export function jacobianVectorProduct(
  { a, scale }: Inputs,
  _inputPaths: string[],
  _outputPaths: string[],
  tangents: Partial<Inputs>,
) {
  // Only the requested inputs have a tangent.
  const { a: da, b: db, scale: dScale = 0 } = tangents;
  return {
    sum: a.data.map((value, i) => scale * (da?.data[i] ?? 0) + (db?.data[i] ?? 0) + value * dScale),
  };
}

/** The transpose of the JVP. */
export function vectorJacobianProduct(
  { a, scale }: Inputs,
  inputPaths: (keyof Inputs)[],
  _outputPaths: string[],
  { sum: weights }: Outputs,
) {
  const gradients = {
    a: weights.data.map((weight) => scale * weight),
    b: weights,
    scale: weights.data.reduce((total, weight, i) => total + weight * a.data[i], 0),
  };
  return Object.fromEntries(inputPaths.map((path) => [path, gradients[path]]));
}

/** One JVP for each input element. */
export function jacobian(inputs: Inputs, inputPaths: string[], outputPaths: string[]) {
  return jacobianFromJvp(jacobianVectorProduct, inputs, inputPaths, outputPaths);
}
