import assert from "node:assert/strict";
import { tempFolder, tesseract } from "../../support/cli.ts";

Deno.test("a required file is checked on loading, but not for a schema or a build", async () => {
  using project = tempFolder({
    "data/weights.txt": "42",
    "tesseract_api.ts": `
      import { requireFile, z } from "tesseract";
      const weights = requireFile("weights.txt");
      export const InputSchema = z.object({});
      export const OutputSchema = z.object({ text: z.string() });
      export const apply = () => ({ text: Deno.readTextFileSync(weights) });`,
  });
  const run = (args, env) => tesseract(["runtime", ...args], { cwd: project.path, env });
  const [found, missing, schema, building] = await Promise.all([
    run(["--input-path", "data", "apply", '{"inputs":{}}']),
    run(["check"]),
    run(["openapi-schema"]),
    run(["check"], { _TESSERACT_IS_BUILDING: "1" }),
  ]);
  assert.deepEqual(found.json, { text: "42" });
  assert.equal(missing.code, 1);
  assert.match(missing.stderr, /Required file not found.*"weights.txt".*--input-path/);
  assert.deepEqual([schema.code, building.code], [0, 0]);
});
