import assert from "node:assert/strict";
import { autodiff, ndarray, Tesseract } from "tesseract";
import { tempFolder, tesseract } from "../../../support/cli.ts";
import { exactJacobian, initialField, relativeError } from "../../../support/reaction_diffusion.ts";
import { eventually, serve } from "../../../support/server.ts";
import { apply } from "../../../../examples/reaction_diffusion/tesseract_api.ts";

const EXAMPLE = import.meta.resolve("../../../../examples/reaction_diffusion/tesseract_api.ts");

/** The example, with its gradients from `handlers`. */
const exampleWith = (handlers) =>
  `import { autodiff, finiteDifferences } from "tesseract";
import { apply, InputSchema, OutputSchema } from "${EXAMPLE}";
export { apply, InputSchema, OutputSchema };
export const { jacobian, jacobianVectorProduct, vectorJacobianProduct } = ${handlers};`;

const scalarModel = (body, options = "{}") => ({
  "tesseract_api.ts": `import { autodiff, differentiable, scalar, z } from "tesseract";
export const InputSchema = z.object({ x: differentiable(scalar("float64")) });
export const OutputSchema = z.object({ y: differentiable(scalar("float64")) });
export function apply({ x }) {
  ${body}
}
export const { jacobian } = autodiff(apply, ${options});`,
});
const SLOPE = JSON.stringify({ inputs: { x: 2 }, jac_inputs: ["x"], jac_outputs: ["y"] });

const dot = (a, b) => a.reduce((sum, value, i) => sum + value * b[i], 0);

const STRICT = { fallback: false };

function summary({ x }) {
  return { sum: x.data.reduce((sum, value) => sum + value * value, 0), last: x.data.at(-1) ** 3 };
}

/** Its tape outgrows the first guess, since the count only shows at run time. */
function decay({ x }) {
  const u = x.data.slice();
  while (u[0] > 1e-3) for (let i = 0; i < u.length; i++) u[i] -= 1e-3 * Math.abs(u[i]);
  return { y: u.map((value, i) => value / u[0] * x.data[0] / x.data[i] * x.data[i] ** 2) };
}

function mixed({ x }) {
  let [low, high] = [0, 4];
  while (high - low > 1e-13) {
    const middle = (low + high) / 2;
    if (middle * middle > x) high = middle;
    else low = middle;
  }
  return { root: low, offset: 1e20 + x };
}

function empty({ x, scale }) {
  return { y: x.data.map((value) => scale * value), twice: 2 * scale };
}

Deno.test("a script can differentiate a function that it imports", async () => {
  const u0 = initialField(50);
  const inputs = { u0: ndarray(u0), rate: 0.01, steps: 200 };
  const { u } = await autodiff(apply, STRICT).jacobian(inputs, ["u0", "rate"], ["u"]);
  const exact = exactJacobian(u0);
  assert.ok(relativeError(u.u0.data, exact.u0) < 1e-13);
  assert.ok(relativeError(u.rate.data, exact.rate) < 1e-13);
});

Deno.test("a local function is not taken for another of its name", async () => {
  const summary = ({ x }) => ({ sum: x.data[0] });
  const { sum } = await autodiff(summary).jacobian({ x: ndarray([0]) }, ["x"], ["sum"]);
  assert.ok(Math.abs(sum.x.data[0] - 1) < 1e-9);
  const nameless = autodiff(({ x }) => ({ y: x }), STRICT);
  await assert.rejects(nameless.jacobian({ x: 1 }, ["x"], ["y"]), /has no name/);
});

Deno.test("a Jacobian with few outputs goes by rows", async () => {
  const x = ndarray(Float64Array.from({ length: 101 }, (_, i) => i - 98));
  const { sum, last } = await autodiff(summary, STRICT).jacobian({ x }, ["x"], ["sum", "last"]);
  assert.deepEqual(sum.x.data, x.data.map((value) => 2 * value));
  assert.deepEqual(last.x.data, new Float64Array(101).fill(12, 100));
});

Deno.test("a tape that fills up is made again, with checkpoints", async () => {
  const x = ndarray(Float64Array.from({ length: 3000 }, (_, i) => 1 + i / 3000));
  const y = new Float64Array(3000).fill(1);
  const found = await autodiff(decay, STRICT).vectorJacobianProduct({ x }, ["x"], ["y"], { y });
  assert.ok(relativeError(found.x.data, x.data.map((value) => 2 * value)) < 1e-9);
});

Deno.test("an output that needs differences leaves the others exact", async () => {
  const { jacobian, vectorJacobianProduct } = autodiff(mixed);
  const outputs = ["root", "offset"];
  const { root, offset } = await jacobian({ x: 4.41 }, ["x"], outputs);
  assert.ok(Math.abs(root.x.data[0] - 1 / 4.2) < 1e-6);
  assert.equal(offset.x.data[0], 1);
  const { x } = await vectorJacobianProduct({ x: 4.41 }, ["x"], outputs, { root: 4.2, offset: 2 });
  assert.ok(Math.abs(x.data[0] - 3) < 1e-5, String(x.data));
});

Deno.test("empty arrays have empty derivatives", async () => {
  const { jacobian, vectorJacobianProduct } = autodiff(empty, STRICT);
  const inputs = { x: ndarray(new Float64Array(0)), scale: 3 };
  assert.deepEqual((await jacobian(inputs, ["x"], ["twice"])).twice.x.shape, [0]);
  assert.deepEqual((await jacobian(inputs, ["scale"], ["y"])).y.scale.shape, [0]);
  const { scale } = await vectorJacobianProduct(inputs, ["scale"], ["y", "twice"], {
    y: [],
    twice: 4,
  });
  assert.deepEqual([...scale.data], [8]);
});

Deno.test("bad options and vectors are refused by name", async () => {
  assert.throws(() => autodiff({}), /takes the function to differentiate first/);
  assert.throws(() => autodiff(summary, { fallbak: false }), /no option "fallbak".*"fallback"/);
  assert.throws(() => autodiff(summary, { eps: 1e-3 }), /go in fallback/);
  assert.throws(() => autodiff(summary, { fallback: "no" }), /Expected fallback to be false/);
  assert.throws(() => autodiff(summary, { fallback: { eps: -1 } }), /Expected eps/);
  assert.throws(() => autodiff(summary, { device: "tpu" }), /Expected device/);
  const product = autodiff(summary).jacobianVectorProduct({ x: ndarray([1]) }, ["x"], ["sum"], {
    x: [NaN],
  });
  await assert.rejects(product, ({ details }) => /x\[0\] is NaN/.test(details[0].msg));
});

Deno.test("a model that does not compile says where, in a run and in check", async () => {
  const body = "return { y: 3 * x + 0 * Math.random() };";
  using lenient = tempFolder(scalarModel(body));
  using strict = tempFolder(scalarModel(body, "{ fallback: false }"));
  const [run, check, refused] = await Promise.all([
    tesseract(["run", lenient.path, "jacobian", SLOPE]),
    tesseract(["run", lenient.path, "check"]),
    tesseract(["run", strict.path, "jacobian", SLOPE]),
  ]);
  assert.ok(Math.abs(run.json.y.x.data.buffer - 3) < 1e-8);
  assert.match(run.stderr, /^Using finite differences, because .*tesseract_api.ts:5: Math.random/m);
  assert.match(check.stderr, /autodiff falls back on finite differences.*tesseract_api.ts:5/);
  assert.notEqual(refused.code, 0);
  assert.match(refused.stderr, /no exact derivative, because .*tesseract_api.ts:5: Math.random/);
});

Deno.test("a chaotic model is compiled with the real function's roundings", async () => {
  const body = "let y = x / 7; for (let k = 0; k < 60; k++) y = 2.59 * (y - y ** 3); return { y };";
  using folder = tempFolder(scalarModel(body, "{ fallback: false }"));
  await using model = await Tesseract.fromApi(folder.path, { loglevel: "error" });
  let [y, slope] = [2 / 7, 1 / 7];
  for (let k = 0; k < 60; k++) [y, slope] = [2.59 * (y - y ** 3), 2.59 * (1 - 3 * y * y) * slope];
  const found = await model.jacobian({ x: 2 }, ["x"], ["y"]);
  assert.ok(Math.abs(found.y.x.data[0] / slope - 1) < 1e-9);
});

Deno.test("the header names each of the four methods", async () => {
  const u0 = [...initialField(20)];
  const spsa = 'finiteDifferences(apply, { algorithm: "stochastic", seed: 1 })';
  for (
    const [handlers, expected] of [["autodiff(apply)", ["forward", "reverse"]], [spsa, [
      "finite-differences",
      "spsa",
    ]]]
  ) {
    using folder = tempFolder({ "tesseract_api.ts": exampleWith(handlers) });
    await using model = await Tesseract.fromApi(folder.path, { loglevel: "error" });
    const methods = [];
    const options = { onMethod: (method) => methods.push(method) };
    await model.jacobianVectorProduct({ u0 }, ["u0"], ["u"], { u0 }, options);
    await model.vectorJacobianProduct({ u0 }, ["u0"], ["u"], { u: u0 }, options);
    assert.deepEqual(methods, expected);
  }
});

Deno.test("a served Jacobian", async (t) => {
  const args = ["--threads", "2", "--device", "cpu", "--num-workers", "1"];
  await using server = await serve({ source: exampleWith("autodiff(apply)") }, { args });
  const client = Tesseract.fromUrl(server.url);
  const u0 = initialField(300);
  const asJob = { headers: { prefer: "respond-async" } };
  const request = (steps) => ({
    inputs: { u0: [...u0], steps },
    jac_inputs: ["u0"],
    jac_outputs: ["u"],
  });
  const statusOf = async (job) => await (await server.get(job)).json();

  await t.step("is the same on two threads", async () => {
    const exact = exactJacobian(u0).u0;
    await eventually(async () => {
      const { u } = await client.jacobian({ u0 }, ["u0"], ["u"]);
      assert.ok(relativeError(u.u0.data, exact) < 1e-13);
      return server.log.includes("ran on cpu (2 threads) (method: forward)");
    });
    assert.doesNotMatch(server.log, /error|finite-differences/i);
  });

  await t.step("has VJPs that stay right as their inputs and sizes change", async () => {
    for (let call = 0; call < 24; call++) {
      const start = initialField(call % 8 === 7 ? 900 : 1000).map((value) =>
        value * (1 - call / 100)
      );
      const [inputs, tangent] = [
        { u0: start, steps: 1000 + 100 * (call >> 4) },
        start.map(Math.cos),
      ];
      const weights = start.map((_, i) => Math.sin(i + call) + 1);
      const pulled = await client.vectorJacobianProduct(inputs, ["u0"], ["u"], { u: weights });
      const pushed = await client.jacobianVectorProduct(inputs, ["u0"], ["u"], { u0: tangent });
      const again = await client.vectorJacobianProduct(inputs, ["u0"], ["u"], { u: weights });
      assert.deepEqual(again, pulled);
      assert.ok(Math.abs(dot(pulled.u0.data, tangent) / dot(pushed.u.data, weights) - 1) < 1e-11);
    }
  });

  await t.step("runs as a job", async () => {
    const response = await server.post("/jacobian", request(5), asJob);
    const job = `/jobs/${(await response.json()).id}`;
    await eventually(async () => (await statusOf(job)).status === "succeeded");
    const result = await server.get(`${job}/result`);
    assert.equal(result.headers.get("tesseract-method"), "forward");
    assert.deepEqual((await result.json()).u.u0.shape, [300, 300]);
  });

  await t.step("shows its progress, and can be cancelled", async () => {
    const wide = { ...request(0), inputs: { u0: [...initialField(3000)], steps: 2000 } };
    const job = `/jobs/${(await (await server.post("/jacobian", wide, asJob)).json()).id}`;
    await eventually(async () => (await statusOf(job)).progress?.done > 0);
    assert.equal((await (await server.post(`${job}/cancel`)).json()).status, "cancelled");
    assert.deepEqual((await client.jacobian({ u0: [0.5] }, ["u0"], ["u"])).u.u0.shape, [1, 1]);
  });
});
