import assert from "node:assert/strict";
import { finiteDifferenceJacobian, finiteDifferences, z } from "tesseract";
import { callApi } from "../../support/api.ts";

export function assertClose(found, expected, tolerance, label = "") {
  const [got, want] = [found, expected].map((v) => typeof v === "number" ? [v] : [...v.data ?? v]);
  assert.equal(got.length, want.length, label);
  got.forEach((value, i) =>
    assert.ok(
      Math.abs(value - want[i]) <= tolerance * Math.abs(want[i]),
      `${label} entry ${i}: expected ${want[i]}, got ${value}`,
    )
  );
}

/** The Jacobian of `f` from a typed array to any array, with the points that it took. */
export async function jacobianOf(f, x, options = {}) {
  const points = [];
  const apply = ({ x }) => (points.push([...x]), { y: f(x) });
  const { y } = await finiteDifferenceJacobian(apply, { x }, ["x"], ["y"], options);
  return { data: y.x.data, points };
}

/** A Tesseract in memory with numerical gradients, and its three endpoints. */
export function tesseractOf(inputs, outputs, apply, options = {}, settings = {}) {
  const exports = {
    InputSchema: inputs._zod ? inputs : z.object(inputs),
    OutputSchema: z.object(outputs),
    apply,
    ...finiteDifferences(apply, options),
  };
  return endpointsOf(exports, settings);
}

export function endpointsOf(exports, settings = {}) {
  const call = (endpoint, body) =>
    callApi(exports, endpoint, body, { loglevel: "error", ...settings });
  return {
    jacobian: (inputs, jac_inputs, jac_outputs) =>
      call("jacobian", { inputs, jac_inputs, jac_outputs }),
    jvp: (inputs, tangent_vector, jvp_outputs) =>
      call("jacobian_vector_product", {
        inputs,
        jvp_inputs: Object.keys(tangent_vector),
        jvp_outputs,
        tangent_vector,
      }),
    vjp: (inputs, vjp_inputs, cotangent_vector) =>
      call("vector_jacobian_product", {
        inputs,
        vjp_inputs,
        vjp_outputs: Object.keys(cotangent_vector),
        cotangent_vector,
      }),
  };
}
