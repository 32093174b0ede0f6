import assert from "node:assert/strict";
import { threadsWorthMemory } from "../../../../runtime/gradients/threads/reclaim.ts";

const base = (n, m) => ({ x: new Float64Array(n), y: new Float64Array(m) });

Deno.test("only a large model with quick evaluations is held to few threads", () => {
  assert.equal(threadsWorthMemory(base(20_000, 20_000), 1), 8);
  assert.equal(threadsWorthMemory(base(1_000_000, 1), 10), 4);
  assert.equal(threadsWorthMemory(base(20_000, 20_000), 20), Infinity);
  assert.equal(threadsWorthMemory(base(256, 256), 0.01), Infinity);
});
