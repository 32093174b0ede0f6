import { join } from "node:path";
import { tempFolder } from "../support/cli.ts";
import { testNeeding } from "../support/components.ts";
import { hasPythonPackage, pythonCommand, runPython } from "../support/python.ts";
import { eventually } from "../support/server.ts";

export const here = (...parts) => join(import.meta.dirname, ...parts);
export const TWIN = here("twin");

export function testWithPackage(name, title, body) {
  testNeeding(`the Python package ${name}`, hasPythonPackage(name), title, body);
}

/** Runs one of the scripts beside this file, which fails by an assertion. */
export function runScript(name, args, options = {}) {
  return runPython([here(name), ...args], options);
}

/** Serves the Python twin, or another module, with tesseract-core's runtime on a free loopback port. */
export async function servePythonTwin(apiPath = join(TWIN, "tesseract_api.py")) {
  const folder = tempFolder();
  const child = pythonCommand(
    "tesseract-runtime",
    ["serve", "--host", "127.0.0.1", "--port", "0"],
    {
      cwd: folder.path,
      env: { TESSERACT_API_PATH: apiPath },
      stdout: "null",
      stderr: "piped",
    },
  ).spawn();
  let log = "";
  let running = true;
  const ended = (async () => {
    for await (const text of child.stderr.pipeThrough(new TextDecoderStream())) {
      if (log.length < 2 ** 16) log += text;
    }
    await child.status;
    running = false;
  })();
  const stop = async () => {
    if (running) child.kill();
    await ended;
    folder[Symbol.dispose]();
  };
  const address = () => /running on (http:\S+) /.exec(log)?.[1];
  await eventually(() => address() || !running, "Python's server").catch(() => {});
  if (address()) return { url: address(), outputPath: folder.path, [Symbol.asyncDispose]: stop };
  await stop();
  throw new Error(`Python's server did not start:\n${log}`);
}
