import assert from "node:assert/strict";
import { PYTHON, testPython } from "../runtime/python/support.ts";
import { Reader } from "./reader.ts";

testPython("the guide to Python Tesseracts works as written", async () => {
  await using reader = new Reader();
  // The tests' environment stands in for the one that would be downloaded.
  const withPython = (block) => {
    const code = block.code.replace(/^tesseract \w+ \.\/wave/gm, `$& --python '${PYTHON}'`);
    return { ...block, code };
  };
  assert.equal(await reader.follow("docs/guides/python.md", withPython), 5);
});
