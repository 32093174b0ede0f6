import assert from "node:assert/strict";
import { findProgram, testNeeding } from "../support/components.ts";
import { Reader } from "./reader.ts";

testNeeding("curl", findProgram("curl"), "the guide to serving works as written", async () => {
  await using reader = new Reader().withCheckout();
  const onLoopback = (block) => !block.code.includes("--host 0.0.0.0") && block;
  assert.equal(await reader.follow("docs/guides/serving.md", onLoopback), 6);
});
