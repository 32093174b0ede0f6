/**
 * Every evaluation leaves its copy of the inputs behind, and V8 lets over 200 MB of such arrays pile
 * up in each thread. They cannot be reused, since a model may keep them, so they are collected early.
 */
import process from "node:process";

/** Less than this for each evaluation does not pile up. */
const LARGE_BYTES = 2 ** 16;
const COLLECT_AFTER_BYTES = 2 ** 24;

let collect: ((options: { type: "minor" }) => void) | undefined;
let uncollected = 0;

/** Notes that arrays of this size have just become garbage. */
export function reclaim(bytes: number): void {
  if (bytes < LARGE_BYTES || (uncollected += bytes) < COLLECT_AFTER_BYTES) return;
  uncollected = 0;
  if (!collect) {
    process.getBuiltinModule("node:v8").setFlagsFromString("--expose-gc");
    collect = process.getBuiltinModule("node:vm").runInNewContext("globalThis.gc ?? (() => {})");
  }
  collect!({ type: "minor" });
}
