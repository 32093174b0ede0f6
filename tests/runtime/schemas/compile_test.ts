import assert from "node:assert/strict";
import { array, differentiable, scalar, z } from "tesseract";
import { compileSchema } from "../../../runtime/schemas/compile.ts";
import { differentiablePatterns } from "../../../runtime/schemas/paths.ts";

const x = differentiable(array([null], "float64"));
const compile = (shape) => compileSchema(z.object(shape), "InputSchema");

Deno.test("differentiable() survives descriptions and refinements, and passes through wrappers", () => {
  const field = compile({
    a: x.describe("A").refine(() => true),
    b: differentiable(scalar("float64").default(1).describe("B")),
    c: z.array(z.record(z.string(), x.optional())),
    d: z.tuple([z.number(), x]),
    plain: array([null], "float64"),
  });
  const names = differentiablePatterns(field).map(({ name }) => name);
  assert.deepEqual(names, ["a", "b", "c.[].{}", "d.[1]"]);
  assert.equal(field.fields.get("b").meta.description, "B");
});

Deno.test("a schema that breaks a rule is refused with what to write", () => {
  const Node = z.object({
    get children() {
      return z.array(Node);
    },
  });
  const fresh = () => z.object({ next: z.lazy(fresh).optional() });
  const cases = [
    [{ a: differentiable(z.number()) }, /InputSchema\.a .*differentiable\(scalar\("float64"\)\)/],
    [{ a: differentiable(z.array(z.number())) }, /differentiable\(array\(\["n"\]/],
    [{ a: differentiable(z.object({ x })) }, /around each array\(\)/],
    [{ a: differentiable(z.number().optional()) }, /arrays and scalars only/],
    [{ tree: Node }, /InputSchema\.tree\.children.* recursive.*flat z\.array/],
    [{ chain: fresh() }, /recursive/],
    [{ a: x.transform((a) => a) }, /InputSchema\.a has a transform/],
    [{ a: z.object({ x }).transform((a) => a) }, /has a transform/],
    [{ a: z.preprocess((a) => a, x) }, /has a transform/],
    [{ a: x.overwrite((a) => a) }, /has a transform/],
    [{ a: differentiable(array([1], "float64").transform((a) => a)) }, /has a transform/],
    [{ a: z.map(z.string(), x) }, /z\.record\(\)/],
  ];
  for (const [shape, message] of cases) assert.throws(() => compile(shape), message);
});

Deno.test("array() and scalar() refuse bad arguments where they are written", () => {
  assert.throws(() => array([3], "flaot64"), /Did you mean "float64"/);
  assert.throws(() => array([3]), /Expected a dtype, got nothing/);
  assert.throws(() => array(3, "float64"), /list of sizes/);
  assert.throws(() => array([-1], "float64"), /null \(free\)/);
  assert.throws(() => array(["...", 3], "float64"), /for any rank/);
  assert.throws(() => scalar("float64", { minimum: 0 }), /min and max/);
  assert.throws(() => scalar("float64", { min: 1, max: 0 }), /No value lies between/);
  assert.throws(() => differentiable(scalar), /takes a schema, got a function/);
});

Deno.test("one schema may be used twice without counting as recursive", () => {
  const point = z.object({ x });
  assert.equal(differentiablePatterns(compile({ a: point, b: point })).length, 2);
});

Deno.test("a list's bounds are known to those who describe it", () => {
  const list = z.array(x);
  const { fields } = compile({ a: list.min(1).min(2).max(5), b: list.length(3), c: list });
  const bounds = [...fields.values()].map(({ minItems, maxItems }) => [minItems, maxItems]);
  assert.deepEqual(bounds, [[2, 5], [3, 3], [undefined, undefined]]);
});
