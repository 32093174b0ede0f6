/** The checks against tesseract-core's server, and its SDK against ours. */
import assert from "node:assert/strict";
import { servePythonTwin, testWithPackage } from "../../interop/support.ts";
import { tempFolder, tesseract } from "../../support/cli.ts";
import { runPython } from "../../support/python.ts";
import { serve } from "../../support/server.ts";
import { spec, SQUARE } from "./support.ts";

testWithPackage("tesseract_core", "a Python Tesseract is checked and tested by URL", async () => {
  await using python = await servePythonTwin();
  const inputs = {
    x: [1, 2],
    m: [[1, 2, 3], [4, 5, 6]],
    s: 0.5,
    layers: { "a b": { w: [7, 8] } },
    items: [[9]],
  };
  const checked = await tesseract([
    "run",
    python.url,
    "check-gradients",
    JSON.stringify({ inputs }),
    "--seed=1",
  ]);
  assert.equal(checked.code, 0, checked.stderr);
  assert.equal(checked.stderr.match(/passed \(0 failures \/ 36 checks\)/g).length, 3);

  using cases = tempFolder({
    "draft.json": spec(inputs),
    "refused.json": spec({}, {
      expected_exception: "pydantic.ValidationError",
      expected_exception_regex: "inputs.x\\s+Field required",
    }),
  });
  assert.match(
    (await tesseract(["test", python.url, cases.path, "-u"])).stdout,
    /1 updated, 1 passed/,
  );
  const { expected_outputs } = JSON.parse(Deno.readTextFileSync(cases.join("draft.json")));
  assert.deepEqual(expected_outputs.y.data.buffer, [0.5, 2]);
});

const DRIVE_SDK = `
import sys
import numpy as np
from tesseract_core import Tesseract

client = Tesseract.from_url(sys.argv[1])
for inputs, y in [({}, 4.0), ({}, 5.0), ({"fail": "Diverged"}, 4.0)]:
    payload = {"inputs": {"x": np.array([2.0]), **inputs}}
    try:
        client.test({"endpoint": "apply", "payload": payload, "expected_outputs": {"y": np.array([y])}})
        print("passed")
    except Exception as error:
        print(type(error).__name__, str(error).splitlines()[0])
`;

testWithPackage("tesseract_core", "the SDK's Tesseract.test works against our server", async () => {
  await using server = await serve({ source: SQUARE }, { args: ["--debug"] });
  assert.match(
    await runPython(["-c", DRIVE_SDK, server.url]),
    /^passed\nAssertionError Values are not sufficiently close.*\nRuntimeError RangeError: Diverged\n$/,
  );
});
