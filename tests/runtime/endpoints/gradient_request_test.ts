import assert from "node:assert/strict";
import { array, differentiable, ndarray, scalar, z } from "tesseract";
import { callApi, refusal } from "../../support/api.ts";

const vector = differentiable(array([null], "float64"));
const never = () => assert.fail("No handler may run");
const api = {
  InputSchema: z.object({
    x: differentiable(array(["n"], "float32")),
    s: differentiable(scalar("float64")).default(1),
    list: z.array(vector).default([[1]]),
    maybe: vector.optional(),
    fixed: array([null], "float64").default([1]),
    mode: z.discriminatedUnion("kind", [
      z.object({ kind: z.literal("fit"), v: vector }),
      z.object({ kind: z.literal("hold"), v: array([null], "float64") }),
    ]).default({ kind: "hold", v: [1] }),
  }),
  OutputSchema: z.object({ y: differentiable(array(["n"], "float64")), free: vector }),
  apply: never,
  jacobian: never,
  jacobianVectorProduct: never,
  vectorJacobianProduct: never,
};
const inputs = { x: [1, 2] };
const jacobianOf = (jac_inputs, jac_outputs = ["y"], jacobian = never) =>
  callApi({ ...api, jacobian }, "jacobian", { inputs, jac_inputs, jac_outputs });
const jvpOf = (tangent_vector, jacobianVectorProduct = never) =>
  callApi({ ...api, jacobianVectorProduct }, "jacobian_vector_product", {
    inputs,
    jvp_inputs: ["x", "s"],
    jvp_outputs: ["y"],
    tangent_vector,
  });
const vjpOf = (cotangent_vector, vectorJacobianProduct = never) =>
  callApi({ ...api, vectorJacobianProduct }, "vector_jacobian_product", {
    inputs,
    vjp_inputs: ["x"],
    vjp_outputs: ["y"],
    cotangent_vector,
  });

Deno.test("a path that is not differentiable, or not there, is refused before any handler", async () => {
  for (const path of ["fixed", "nope", "list", "list.[1]", "list.[-1]", "maybe", "mode.v", 3]) {
    const [issue] = await refusal(jacobianOf(["x", path]));
    assert.deepEqual(issue.loc, ["body", "jac_inputs", 1], String(path));
  }
  assert.match((await refusal(jacobianOf(["x"], ["fre"])))[0].msg, /Did you mean "free"/);
  assert.equal((await refusal(jacobianOf([])))[0].type, "too_short");
  assert.equal((await refusal(jacobianOf("x")))[0].type, "set_type");
});

Deno.test("tangents take the input's dtype and shape, and a scalar's is a number", async () => {
  let seen;
  await jvpOf({ x: [3], s: 2 }, (_inputs, ...rest) => (seen = rest, { y: [0, 0] }));
  const tangents = { x: ndarray(new Float32Array([3, 3])), s: 2 };
  assert.deepEqual(seen.slice(0, 3), [["x", "s"], ["y"], tangents]);
  assert.ok(seen[3].signal instanceof AbortSignal);
});

Deno.test("vectors must have just the requested keys, in the right sizes", async () => {
  for (const tangents of [{ x: [1, 2] }, { x: [1, 2], s: 1, y: [1] }, { x: [1, 2], t: 1 }]) {
    assert.deepEqual((await refusal(jvpOf(tangents)))[0].loc, ["body", "tangent_vector"]);
  }
  assert.equal((await refusal(jvpOf({ x: [1, 2, 3], s: 1 })))[0].type, "array_shape_mismatch");
  assert.deepEqual((await refusal(vjpOf({ y: [1, 2, 3] })))[0].loc, [
    "body",
    "cotangent_vector",
    "y",
  ]);
});

Deno.test("a VJP is cast to the input's dtype, and a Jacobian block keeps its own", async () => {
  const vjp = await vjpOf({ y: [1, 1] }, () => ({ x: new Float64Array([1, 2]) }));
  assert.deepEqual(vjp, { x: ndarray(new Float32Array([1, 2])) });
  const block = ndarray(new Float32Array(4), [2, 2]);
  assert.deepEqual(await jacobianOf(["x", "x"], ["y"], () => ({ y: { x: block } })), {
    y: { x: block },
  });
});

Deno.test("a gradient with the wrong keys or shape never reaches the caller", async () => {
  const cases = [
    [["x"], ["y"], { y: { x: new Float64Array(4) } }, /shape \[2, 2\], got \[4\].*ndarray\(data/],
    [["x"], ["y"], { y: { x: [[1], [2]] } }, /shape \[2, 2\], got \[2, 1\]/],
    [["s"], ["y"], { y: { s: [1, 2], x: [[1, 2], [3, 4]] } }, /just the requested paths \(s\)/],
    [["s"], ["y"], {}, /just the requested paths \(y\)/],
    [["s", "x"], ["free"], { free: { s: [1], x: [[1, 2], [3, 4]] } }, /free\.x: .*\[1, 2\]/],
  ];
  for (const [wrt, of, result, message] of cases) {
    await assert.rejects(jacobianOf(wrt, of, () => result), message);
  }
  await assert.rejects(vjpOf({ y: [1, 1] }, () => ({ x: [1] })), /Expected shape \[2\], got \[1\]/);
});
