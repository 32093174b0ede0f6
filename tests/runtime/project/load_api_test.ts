import assert from "node:assert/strict";
import { array, differentiable, z } from "tesseract";
import { checkDefaults } from "../../../runtime/project/check_defaults.ts";
import { readDescriptions } from "../../../runtime/project/descriptions.ts";
import { defineApi, loadApi } from "../../../runtime/project/load_api.ts";
import { resolveSettings } from "../../../runtime/settings/settings.ts";
import { tempFolder } from "../../support/cli.ts";

const schema = z.object({ x: differentiable(array([null], "float64")) });
const f = () => {};
const valid = { InputSchema: schema, OutputSchema: schema, apply: f };
const settingsFor = (apiPath) => resolveSettings({ given: { apiPath }, env: {} });

Deno.test("a missing or misspelt export is refused with what to write", () => {
  const cases = [
    [{ ...valid, abstract_eval: f }, /"abstract_eval" .* Rename it to abstractEval/],
    [{ ...valid, vector_jacobian_product: f }, /Rename it to vectorJacobianProduct/],
    [{ ...valid, jacobain: f }, /Rename it to jacobian/],
    [{ ...valid, InputSchema: undefined, inputSchema: schema }, /Rename it to InputSchema/],
    [{ ...valid, apply: undefined }, /apply is missing\. Write export function apply/],
    [{ ...valid, jacobian: {} }, /jacobian must be a function/],
    [{ ...valid, OutputSchema: { x: z.number() } }, /OutputSchema must be a schema/],
    [{ ...valid, InputSchema: z.number() }, /InputSchema must be an object/],
    [{ ...valid, InputSchema: z.object({}), jacobian: f }, /InputSchema has no differentiable/],
  ];
  for (const [exports, message] of cases) assert.throws(() => defineApi(exports), message);
});

Deno.test("a module may export helpers of its own", () => {
  const api = defineApi({ ...valid, jacobi: f, applyBoundary: f, jvp: f });
  assert.deepEqual(api.endpoints.map(({ name }) => name), ["apply"]);
});

Deno.test("a default that its own field refuses fails the check", async () => {
  const InputSchema = z.object({ o: z.object({ v: array([3], "float64").default([1, 2]) }) });
  await assert.rejects(
    checkDefaults(defineApi({ ...valid, InputSchema }), settingsFor(".")),
    /InputSchema\.o\.v: .*\[3\]/,
  );
});

Deno.test("file.ts:name picks one of several Tesseracts, with its own descriptions", async () => {
  using folder = tempFolder({
    "models.ts": `
      import { z } from "tesseract";
      const schemas = { InputSchema: z.object({}), OutputSchema: z.object({ from: z.string() }) };
      /** Warms up. */
      function warm() { return { from: "heat" }; }
      export const heat = { ...schemas, apply: warm };
      export const wave = { ...schemas, /** Ripples. */ apply() { return { from: "wave" }; } };`,
  });
  for (const [name, description] of [["heat", "Warms up."], ["wave", "Ripples."]]) {
    const api = await loadApi(settingsFor(folder.join(`models.ts:${name}`)));
    assert.deepEqual(api.exports.apply(), { from: name });
    assert.equal(readDescriptions(api.source, ["apply"]).get("apply"), description);
  }
  await assert.rejects(loadApi(settingsFor(folder.join("models.ts"))), /models\.ts:heat or/);
  await assert.rejects(loadApi(settingsFor(folder.join("models.ts:fog"))), /exports: heat, wave/);
  await assert.rejects(loadApi(settingsFor(folder.path)), /There is no Tesseract at/);
});

Deno.test("JSDoc is found however a handler is exported", () => {
  using folder = tempFolder({
    "solver.ts": "/** From afar. */\nexport const solve = (): void => {};",
    "api.ts": `\ufeffenum Unit { Metre }\r
      /**\r\n * First line.\r\n *\r\n * Second <b>line</b>.\r\n * @param inputs ignored\r\n */
      // deno-lint-ignore require-await
      export async function apply(inputs: { a: number }) {}
      /** All three. */
      export const { jacobian, vectorJacobianProduct } = helper(apply);
      /* Not JSDoc. */
      export function abstractEval() {}
      export { solve as jacobianVectorProduct } from "./solver.ts";`,
  });
  const names = ["apply", "jacobian", "abstractEval", "jacobianVectorProduct"];
  assert.deepEqual(Object.fromEntries(readDescriptions({ file: folder.join("api.ts") }, names)), {
    apply: "First line.\n\nSecond <b>line</b>.",
    jacobian: "All three.",
    jacobianVectorProduct: "From afar.",
  });
});
