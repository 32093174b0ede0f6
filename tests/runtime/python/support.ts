import { existsSync } from "node:fs";
import { join } from "node:path";
import { tempFolder } from "../../support/cli.ts";
import { testNeeding } from "../../support/components.ts";
import { findPythonProgram, hasPythonPackage } from "../../support/python.ts";
import { eventually } from "../../support/server.ts";

export const PYTHON = findPythonProgram("python");
export const PROBE = Deno.readTextFileSync(join(import.meta.dirname, "probe/tesseract_api.py"));

export function testPython(name, body, needs = "tesseract_core") {
  testNeeding(needs, hasPythonPackage(needs), name, body);
}

/** A copy of the probe. `notes` waits for that many words in the file that `inputs` name. */
export function probeFolder(files = {}) {
  const folder = tempFolder({ "tesseract_api.py": PROBE, ...files });
  const fileFor = (act) => folder.join(`${act}.notes`);
  const read = (act) =>
    existsSync(fileFor(act)) ? Deno.readTextFileSync(fileFor(act)).split(/\s+/).slice(0, -1) : [];
  return {
    ...folder,
    inputs: (act, more = {}) => ({ x: [1, 2], act, file: fileFor(act), ...more }),
    notes: (act, count) => eventually(() => read(act).length >= count && read(act), act),
  };
}

/** Waits until none of the processes runs. One that nobody has reaped counts as ended. */
export function ended(pids) {
  const isRunning = async (pid) => {
    const args = ["-o", "stat=", "-p", String(pid)];
    return /^\s*[^Z\s]/.test(
      new TextDecoder().decode((await new Deno.Command("ps", { args }).output()).stdout),
    );
  };
  return eventually(
    async () => !(await Promise.all(pids.map(isRunning))).includes(true),
    `the end of ${pids}`,
  );
}
