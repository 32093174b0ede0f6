import assert from "node:assert/strict";
import { array, differentiable, scalar, z } from "tesseract";
import { openApiDocument } from "../../../runtime/openapi/document.ts";
import { standaloneSchema } from "../../../runtime/openapi/standalone.ts";
import { defineApi } from "../../../runtime/project/load_api.ts";
import { resolveSettings } from "../../../runtime/settings/settings.ts";

const Layer = z.object({ w: differentiable(array([3, "n"], "float32")) }).meta({ id: "Layer" });
const api = defineApi({
  InputSchema: z.object({
    rate: differentiable(scalar("float64", { min: 0 })).default(0.5).describe("How fast"),
    layers: z.record(z.string(), Layer),
    steps: z.int().min(1).optional(),
  }),
  OutputSchema: z.object({ y: differentiable(array("...", null)) }),
  apply() {},
  jacobian() {},
});
const given = { name: "net", version: "1.2.3", description: "One\\nTwo" };
const document = openApiDocument(api, resolveSettings({ given, env: {} }));
const { schemas } = document.components;

Deno.test("the document lists just the endpoints that are answered", () => {
  assert.deepEqual(Object.keys(document.paths), ["/apply", "/jacobian", "/health"]);
  assert.deepEqual(document.info, { title: "net", version: "1.2.3", description: "One\nTwo" });
});

Deno.test("differentiable_arrays uses wildcards, and omits what is free", () => {
  assert.deepEqual(schemas.ApplyInputSchema.differentiable_arrays, {
    "rate": { shape: [], dtype: "float64" },
    "layers.{}.w": { shape: [3, null], dtype: "float32" },
  });
  assert.deepEqual(schemas.ApplyOutputSchema.differentiable_arrays, { y: {} });
  assert.deepEqual(schemas.ApplyInputSchema.field_order, {
    "": ["rate", "layers", "steps"],
    "layers.{}": ["w"],
  });
});

Deno.test("arrays are inline and nested objects are components", () => {
  const { properties: { rate, layers, steps }, required } = schemas.Apply_InputSchema;
  assert.deepEqual(required, ["layers"]);
  assert.deepEqual(
    [
      rate.array_flags,
      rate.default,
      rate.minimum,
      rate.description,
      rate.properties.shape.maxItems,
    ],
    [["DIFFERENTIABLE"], 0.5, 0, "How fast", 0],
  );
  assert.equal(layers.additionalProperties.$ref, "#/components/schemas/Apply_Layer");
  assert.deepEqual(steps, { title: "Steps", type: "integer", minimum: 1 });
});

Deno.test("a request's paths are constants or anchored patterns", () => {
  const [constant, { pattern }] = schemas.JacobianInputSchema.properties.jac_inputs.items.anyOf;
  assert.equal(constant.const, "rate");
  const matches = ["layers.{a.b}.w", "layers.{a}.wx"].map((p) => new RegExp(pattern, "u").test(p));
  assert.deepEqual(matches, [true, false]);
});

Deno.test("every reference resolves, in the document and in a schema of its own", () => {
  const references = (json) => [...JSON.stringify(json).matchAll(/"\$ref":"[^"]*\/(\w+)"/g)];
  for (const [, name] of references(document)) assert.ok(name in schemas, name);
  const alone = standaloneSchema(document, "input");
  for (const [, name] of references(alone)) assert.ok(name in alone.$defs, name);
  assert.ok("Apply_Layer" in alone.$defs && !("Apply_OutputSchema" in alone.$defs));
});
