import assert from "node:assert/strict";
import { image, table, z } from "tesseract";
import { callApi } from "../../support/api.ts";

Deno.test("shapes stand for pixels and columns in an abstract evaluation, and only there", async () => {
  const schema = z.object({ photo: image(), wells: table({ depth: "float64" }) });
  const same = (inputs) => inputs;
  const api = { InputSchema: schema, OutputSchema: schema, apply: same, abstractEval: same };
  const inputs = {
    photo: { shape: [2, 3, 4], dtype: "uint8" },
    wells: { depth: { shape: [5], dtype: "float64" } },
  };
  assert.deepEqual(await callApi(api, "abstract_eval", { inputs }), inputs);
  await assert.rejects(callApi(api, "apply", { inputs }), /photo: .*"data" is missing[^]*wells: /);
});
