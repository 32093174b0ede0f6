import { dirname, join } from "node:path";
import { writeFileSync } from "node:fs";

/** A temporary folder that holds `files`, for `using`. Any user can enter it. */
export function folderWith(files = {}) {
  const path = Deno.realPathSync(Deno.makeTempDirSync({ prefix: "tesseract_test_" }));
  if (Deno.build.os !== "windows") Deno.chmodSync(path, 0o755);
  const write = (name, content) => {
    Deno.mkdirSync(dirname(join(path, name)), { recursive: true });
    writeFileSync(join(path, name), content);
  };
  for (const [name, content] of Object.entries(files)) write(name, content);
  return { path, write, [Symbol.dispose]: () => Deno.removeSync(path, { recursive: true }) };
}

/** A log that keeps its lines. */
export function recordingLog() {
  const lines = [];
  const record = (line) => void lines.push(line);
  return { lines, debug: record, info: record, warn: record };
}
