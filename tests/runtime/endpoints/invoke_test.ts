import assert from "node:assert/strict";
import { array, ndarray, scalar, z } from "tesseract";
import { currentCall } from "../../../runtime/contract/call.ts";
import { InvalidOutputError } from "../../../runtime/schemas/errors.ts";
import { callApi, refusal } from "../../support/api.ts";

const InputSchema = z.object({ x: array(["n"], "float64") });
const returning = (OutputSchema, outputs) =>
  callApi({ InputSchema, OutputSchema, apply: () => outputs }, "apply", { inputs: { x: [1, 2] } });

Deno.test("a handler may return typed arrays, lists and numbers", async () => {
  const OutputSchema = z.object({
    typed: array(["n"], "float32"),
    nested: array([1, 2], "int32"),
    items: z.array(scalar("float64")),
    plain: z.number(),
    absent: z.string().optional(),
  });
  const outputs = { typed: new Float64Array([1, 2]), nested: [[3, 4]], items: [5], plain: 6 };
  assert.deepEqual(await returning(OutputSchema, outputs), {
    typed: ndarray(new Float32Array([1, 2])),
    nested: ndarray(new Int32Array([3, 4]), [1, 2]),
    items: [ndarray(new Float64Array([5]), [])],
    plain: 6,
    absent: null,
  });
});

Deno.test("outputs that break the schema are the author's fault, and leak nothing", async () => {
  const OutputSchema = z.object({ y: array(["n"], "float64"), o: z.object({}).optional() });
  const cases = [
    [{ y: [1, 2], secret: 1 }, /outputs\.secret: Unknown field/],
    [{ y: [1, 2], o: { secret: 1 } }, /outputs\.o\.secret/],
    [{ y: [1, 2, 3] }, /size 2 on axis 0 \("n", as in the inputs\)/],
    [{}, /outputs\.y: Field required/],
    [undefined, /Expected an object with y, o, got nothing/],
  ];
  for (const [outputs, message] of cases) {
    await assert.rejects(returning(OutputSchema, outputs), (error) => {
      assert.match(error.message, message);
      return error instanceof InvalidOutputError;
    });
  }
});

Deno.test("a payload without the inputs wrapper gets a hint", async () => {
  const api = { InputSchema, OutputSchema: z.object({}), apply: () => ({}) };
  const [issue] = await refusal(callApi(api, "apply", { x: [1] }));
  assert.deepEqual([issue.type, issue.loc], ["missing", ["body", "inputs"]]);
  assert.match(issue.msg, /go inside "inputs"/);
  assert.deepEqual((await refusal(callApi(api, "apply", [])))[0].loc, ["body"]);
});

Deno.test("a generator's result is its return value, or else what it yielded last", async () => {
  const OutputSchema = z.object({ step: z.int() });
  const run = (apply) =>
    callApi({ InputSchema, OutputSchema, apply }, "apply", { inputs: { x: [] } });
  async function* yielding() {
    yield* [{ step: 1 }, { step: 2 }];
  }
  async function* returns() {
    yield* yielding();
    return { step: 3 };
  }
  assert.deepEqual([await run(yielding), await run(returns)], [{ step: 2 }, { step: 3 }]);
});

Deno.test("code that outlives its call belongs to no call", async () => {
  const [over, late] = [Promise.withResolvers(), Promise.withResolvers()];
  const apply = () => {
    assert.equal(currentCall().endpoint.name, "apply");
    over.promise.then(() => late.resolve(currentCall()));
    return {};
  };
  await callApi({ InputSchema, OutputSchema: z.object({}), apply }, "apply", { inputs: { x: [] } });
  over.resolve();
  assert.equal(await late.promise, undefined);
});

const shaped = (shape, dtype = "float64") => ({ shape, dtype });

Deno.test("abstract_eval is derived where the schemas settle every output", async () => {
  const api = {
    InputSchema: z.object({ x: array(["n", 3], "float64"), w: array(["k"], null).default([1, 2]) }),
    OutputSchema: z.object({
      y: array(["k", "n"], "float32"),
      o: z.object({ s: scalar("int32") }),
    }),
    apply: () => assert.fail("apply must not run"),
  };
  const abstract = (x) => callApi(api, "abstract_eval", { inputs: { x } });
  assert.deepEqual(await abstract({ ...shaped([5, 3], "float32"), extra: 1 }), {
    y: shaped([2, 5], "float32"),
    o: { s: shaped([], "int32") },
  });
  assert.equal((await refusal(abstract(shaped([5, 1]))))[0].type, "array_shape_mismatch");
  assert.equal((await refusal(abstract(shaped([5]))))[0].type, "array_dimensionality_mismatch");
  assert.match((await refusal(abstract(shaped([-1, 3]))))[0].msg, /-1/);
  assert.equal(
    (await refusal(abstract(shaped([5, 3], "complex64"))))[0].type,
    "array_dtype_mismatch",
  );
  assert.equal((await refusal(abstract([[1, 2, 3]])))[0].type, "model_attributes_type");

  for (const y of [array([null], "float64"), array(["m"], "float64"), array([1], null), z.int()]) {
    const free = { ...api, OutputSchema: z.object({ y }) };
    await assert.rejects(callApi(free, "abstract_eval", {}), /No such command 'abstract-eval'/);
  }
});

Deno.test("abstract_eval skips the refinements that need numbers, and keeps the others", async () => {
  const api = {
    InputSchema: z.object({
      x: array(["n"], "float64")
        .refine((x) => x.data.every(Number.isFinite))
        .refine((x) => x.shape[0] % 2 === 0, "Odd length"),
      rate: scalar("float64", { min: 0 }).refine(Number.isFinite).default(1),
      total: array([null], "float64").transform((a) => a.data[0]).refine((t) => t > 0).default([1]),
      steps: z.int().default(1),
    }).refine(({ rate }) => rate > 0).refine(({ steps }) => steps < 10, "Too many steps"),
    OutputSchema: z.object({ y: array([null], "float64").refine((y) => y.data[0] > 0) }),
    apply: () => ({}),
    abstractEval: ({ x, rate }) => ({ y: shaped([x.shape[0] + rate.shape.length]) }),
  };
  const abstract = (inputs) => callApi(api, "abstract_eval", { inputs });
  assert.deepEqual(await abstract({ x: shaped([4]) }), { y: shaped([4]) });
  assert.equal((await refusal(abstract({ x: shaped([3]) })))[0].msg, "Odd length");
  assert.equal((await refusal(abstract({ x: shaped([4]), steps: 10 })))[0].msg, "Too many steps");
});
