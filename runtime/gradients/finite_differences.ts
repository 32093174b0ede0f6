/** Numerical gradients of any function. The machinery loads on first use. */
import type { Apply, Jacobian, Paths, Products, Question, Vectors } from "./handlers.ts";
import { checkOptions, type FiniteDifferenceOptions } from "./options.ts";

export interface GradientHandlers<Inputs> {
  jacobian(inputs: Inputs, inputPaths: Paths, outputPaths: Paths): Promise<Jacobian>;
  jacobianVectorProduct(
    inputs: Inputs,
    inputPaths: Paths,
    outputPaths: Paths,
    tangents: Vectors,
  ): Promise<Products>;
  vectorJacobianProduct(
    inputs: Inputs,
    inputPaths: Paths,
    outputPaths: Paths,
    cotangents: Vectors,
  ): Promise<Products>;
}

/**
 * All three gradient handlers of `apply`, by finite differences.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { finiteDifferences } from "tesseract";
 *
 * const { jacobian } = finiteDifferences(({ x }: { x: number }) => ({ y: Math.log(x) }));
 * const { y } = await jacobian({ x: 2e-5 }, ["x"], ["y"]);
 * assert.ok(Math.abs(Number(y.x.data[0]) - 5e4) < 1e-3);
 * ```
 */
export function finiteDifferences<Inputs>(
  apply: Apply<Inputs>,
  options: FiniteDifferenceOptions = {},
): GradientHandlers<Inputs> {
  checkOptions(apply, options);
  return {
    jacobian: (inputs, inputPaths, outputPaths) =>
      finiteDifferenceJacobian(apply, inputs, inputPaths, outputPaths, options),
    jacobianVectorProduct: (inputs, inputPaths, outputPaths, tangents) =>
      finiteDifferenceJvp(apply, inputs, inputPaths, outputPaths, tangents, options),
    vectorJacobianProduct: (inputs, inputPaths, outputPaths, cotangents) =>
      finiteDifferenceVjp(apply, inputs, inputPaths, outputPaths, cotangents, options),
  };
}

/**
 * One Jacobian of `apply`, from about two evaluations an input element.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { finiteDifferenceJacobian } from "tesseract";
 *
 * const square = ({ x }: { x: number }) => ({ y: x * x });
 * const { y } = await finiteDifferenceJacobian(square, { x: 3 }, ["x"], ["y"]);
 * assert.ok(Math.abs(Number(y.x.data[0]) - 6) < 1e-6);
 * ```
 */
export function finiteDifferenceJacobian<Inputs>(
  apply: Apply<Inputs>,
  inputs: Inputs,
  inputPaths: Paths,
  outputPaths: Paths,
  options: FiniteDifferenceOptions = {},
): Promise<Jacobian> {
  return ask(apply, { inputs, inputPaths, outputPaths }, options);
}

/**
 * One Jacobian-vector product of `apply`, from a few evaluations whatever the size.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { finiteDifferenceJvp } from "tesseract";
 *
 * const square = ({ x }: { x: number }) => ({ y: x * x });
 * const { y } = await finiteDifferenceJvp(square, { x: 3 }, ["x"], ["y"], { x: 10 });
 * assert.ok(Math.abs(Number(y.data[0]) - 60) < 1e-6);
 * ```
 */
export function finiteDifferenceJvp<Inputs>(
  apply: Apply<Inputs>,
  inputs: Inputs,
  inputPaths: Paths,
  outputPaths: Paths,
  tangents: Vectors,
  options: FiniteDifferenceOptions = {},
): Promise<Products> {
  return ask(apply, { inputs, inputPaths, outputPaths, tangents: tangents ?? {} }, options);
}

/**
 * One vector-Jacobian product of `apply`. It costs a Jacobian's evaluations, but not its memory.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { finiteDifferenceVjp } from "tesseract";
 *
 * const square = ({ x }: { x: number }) => ({ y: x * x });
 * const { x } = await finiteDifferenceVjp(square, { x: 3 }, ["x"], ["y"], { y: 10 });
 * assert.ok(Math.abs(Number(x.data[0]) - 60) < 1e-6);
 * ```
 */
export function finiteDifferenceVjp<Inputs>(
  apply: Apply<Inputs>,
  inputs: Inputs,
  inputPaths: Paths,
  outputPaths: Paths,
  cotangents: Vectors,
  options: FiniteDifferenceOptions = {},
): Promise<Products> {
  return ask(apply, { inputs, inputPaths, outputPaths, cotangents: cotangents ?? {} }, options);
}

async function ask<Result>(
  apply: Apply<never>,
  question: Question,
  options: FiniteDifferenceOptions,
): Promise<Result> {
  checkOptions(apply, options);
  const { differentiate } = await import("./differentiate.ts");
  return await differentiate(apply as Apply<unknown>, question, options) as Result;
}
