import assert from "node:assert/strict";
import { Pace } from "../../../../runtime/gradients/simd/pace.ts";

/** Whether a program loses after groups of eight points that took these times. */
function losesAfter(realMs, groupTimes, points = 8) {
  const pace = new Pace();
  pace.recordReal(realMs);
  for (const ms of groupTimes) pace.recordGroup(ms, points);
  return pace.loses;
}

Deno.test("a program loses only to a faster real function, and after a fair trial", () => {
  assert.equal(losesAfter(4, [40, 40, 40]), true);
  assert.equal(losesAfter(6, [40, 40, 40]), false);
  assert.equal(losesAfter(4, [400, 400, 16, 400]), false);
  assert.equal(losesAfter(4, [400, 400]), false);
  assert.equal(losesAfter(0.01, [1, 1, 1, 1]), false);
  assert.equal(losesAfter(100, [5000]), true);
});

Deno.test("a program that only faults loses once that has cost time", () => {
  assert.equal(losesAfter(10, [1, 1, 1], 0), false);
  assert.equal(losesAfter(10, [50, 50, 50], 0), true);
});

Deno.test("a program that finds little to share loses, but not on one group alone", () => {
  const losesAt = (...shares) => {
    const pace = new Pace();
    for (const share of shares) pace.recordGroup(1, 32, share);
    return pace.loses;
  };
  assert.deepEqual([losesAt(0), losesAt(0.2, 0.9), losesAt(0.3, 0.3)], [false, false, true]);
});
