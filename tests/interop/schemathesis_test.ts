import assert from "node:assert/strict";
import { tempFolder } from "../support/cli.ts";
import { runPythonProgram } from "../support/python.ts";
import { serve } from "../support/server.ts";
import { here, testWithPackage, TWIN } from "./support.ts";

const EXAMPLES = Deno.env.get("TESSERACT_TEST_SCHEMATHESIS_EXAMPLES") ?? "15";
const CHECKS = [
  "not_a_server_error",
  "status_code_conformance",
  "content_type_conformance",
  "response_headers_conformance",
  "response_schema_conformance",
];

async function assertConforms(target, phases, answered) {
  using folder = tempFolder();
  await using server = await serve(target);
  const { code, stdout, stderr } = await runPythonProgram("schemathesis", [
    ...["run", `${server.url}/openapi.json`, "--checks", CHECKS.join(), "--seed", "1"],
    ...["--phases", phases, "--max-examples", EXAMPLES, "--no-shrink"],
    ...["--suppress-health-check", "all", "--generation-database", "none"],
  ], { cwd: folder.path });
  assert.equal(code, 0, stdout + stderr);
  for (const name of answered) {
    for (const status of [200, 422]) {
      await server.logged(new RegExp(`POST /${name} ${status}`));
    }
  }
}

testWithPackage("schemathesis", "schemathesis finds no 500 and nothing undocumented", async () => {
  await assertConforms(here("models.ts:lenient"), "coverage,fuzzing", ["apply", "jacobian"]);
  await assertConforms(TWIN, "fuzzing", ["abstract_eval"]);
});
