import process from "node:process";

let collect: (() => void) | undefined;

/** A full collection on this thread. Left alone, V8 lets hundreds of MB of dead arrays pile up. */
export function collectGarbage(): void {
  if (!collect) {
    process.getBuiltinModule("node:v8").setFlagsFromString("--expose-gc");
    collect = process.getBuiltinModule("node:vm").runInNewContext("globalThis.gc ?? (() => {})");
  }
  collect!();
}
