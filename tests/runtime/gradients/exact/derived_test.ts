import assert from "node:assert/strict";
import {
  array,
  differentiable,
  jacobianFromJvp,
  jacobianFromVjp,
  jvpFromJacobian,
  ndarray,
  scalar,
  vjpFromJacobian,
  z,
} from "tesseract";
import { refusal } from "../../../support/api.ts";
import { endpointsOf } from "../support.ts";

// y = a·(x₀, x₁, x₀ + x₁), and s = a².
const schemas = {
  InputSchema: z.object({
    x: differentiable(array([1, 2], "float32")),
    a: differentiable(scalar("float64")),
  }),
  OutputSchema: z.object({
    y: differentiable(array([null], "float64")),
    s: differentiable(scalar("float64")),
  }),
};
const spread = ([p, q]) => [p, q, p + q];
const apply = ({ x, a }) => ({ y: spread(x.data).map((t) => a * t), s: a * a });

function jvp({ x, a }, _inputs, _outputs, tangents) {
  assert.deepEqual([typeof tangents.a, tangents.x.dtype], ["number", "float32"]);
  const y = spread(x.data).map((t, i) => tangents.a * t + a * spread(tangents.x.data)[i]);
  x.data.fill(0);
  return { y, s: 2 * a * tangents.a };
}

function vjp({ x, a }, _inputs, _outputs, { y: { data: c }, s }) {
  const byA = spread(x.data).reduce((sum, t, i) => sum + c[i] * t, 2 * a * s);
  return Promise.resolve({ x: [[a * (c[0] + c[2]), a * (c[1] + c[2])]], a: byA });
}

const AT = { x: [[2, 3]], a: 5 };
const EXACT = {
  y: { x: ndarray([5, 0, 0, 5, 5, 5], [3, 1, 2]), a: ndarray([2, 3, 5]) },
  s: { x: ndarray([[0, 0]]), a: ndarray(10) },
};

Deno.test("a Jacobian is put together from JVPs, or from VJPs", async () => {
  const abstractEval = (inputs) => {
    const x = { shape: [1, 2], dtype: "float32" };
    assert.deepEqual(inputs, { x, a: { shape: [], dtype: "float64" } });
    return { y: { shape: [3], dtype: "float64" }, s: inputs.a };
  };
  for (
    const jacobian of [
      (...args) => jacobianFromJvp(jvp, ...args),
      (...args) => jacobianFromVjp(vjp, apply, ...args),
      (...args) => jacobianFromVjp(vjp, abstractEval, ...args),
    ]
  ) {
    const api = endpointsOf({ ...schemas, apply, abstractEval, jacobian });
    assert.deepEqual(await api.jacobian(AT, ["x", "a"], ["y", "s"]), EXACT);
  }
});

Deno.test("both products are taken from a Jacobian", async () => {
  const api = endpointsOf({
    ...schemas,
    apply,
    jacobianVectorProduct: (...args) => jvpFromJacobian(() => EXACT, ...args),
    vectorJacobianProduct: (...args) => vjpFromJacobian(() => EXACT, ...args),
  });
  assert.deepEqual(await api.jvp(AT, { x: [[1, 10]], a: 100 }, ["y", "s"]), {
    y: ndarray([205, 350, 555]),
    s: ndarray(1000),
  });
  assert.deepEqual(await api.vjp(AT, ["x", "a"], { y: [1, 10, 100], s: 1000 }), {
    x: ndarray([[505, 550]], [1, 2], "float32"),
    a: ndarray(10532),
  });
  const [issue] = await refusal(api.vjp(AT, ["x"], { y: [1, 2] }));
  assert.match(issue.msg, /Expected shape \[3\].*got \[2\]/);
});

Deno.test("a result of the wrong shape is blamed on the handler that gave it", async () => {
  const inputs = { x: Float64Array.of(1, 2) };
  await assert.rejects(
    jacobianFromVjp(() => ({ x: [1] }), ({ x }) => ({ y: x }), inputs, ["x"], ["y"]),
    /The VJP handler returned an invalid result:\s+x: Expected shape \[2\], got \[1\]/,
  );
  await assert.rejects(jacobianFromJvp(() => ({}), inputs, ["x"], ["y"]), /JVP handler/);
});
