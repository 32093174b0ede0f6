/** The virtual environment that holds the Python peers: $TESSERACT_TEST_VENV, or .venv here. */
import { existsSync } from "node:fs";
import { join, resolve } from "node:path";

const VENV = resolve(
  Deno.env.get("TESSERACT_TEST_VENV") ?? join(import.meta.dirname, "../../.venv"),
);

// Tests talk to nothing but the servers that they start.
const QUIET = {
  MLFLOW_DISABLE_TELEMETRY: "true",
  DO_NOT_TRACK: "true",
  STREAMLIT_BROWSER_GATHER_USAGE_STATS: "false",
  PYTHONDONTWRITEBYTECODE: "1",
  NO_COLOR: "1",
};

/** The full path of a program of the environment, such as "python" or "mlflow", or undefined. */
export function findPythonProgram(name) {
  const path = join(VENV, "bin", name);
  return existsSync(path) ? path : undefined;
}

/** Whether a top-level package, such as "tesseract_jax", is installed. It starts no process. */
export function hasPythonPackage(name) {
  const lib = join(VENV, "lib");
  return existsSync(lib) &&
    [...Deno.readDirSync(lib)].some((entry) =>
      existsSync(join(lib, entry.name, "site-packages", name))
    );
}

/** A `Deno.Command` for a program of the environment, for a test that spawns it itself. */
export function pythonCommand(name, args, options = {}) {
  return new Deno.Command(join(VENV, "bin", name), {
    stdin: "null",
    ...options,
    args,
    env: { ...QUIET, ...options.env },
  });
}

/** Runs a program of the environment to its end, and gives `{ code, stdout, stderr }` as text. */
export async function runPythonProgram(name, args, options = {}) {
  const { code, stdout, stderr } = await pythonCommand(name, args, options).output();
  const decoder = new TextDecoder();
  return { code, stdout: decoder.decode(stdout), stderr: decoder.decode(stderr) };
}

/** Runs `python` with `args` and gives its stdout. A failure throws with all that it printed. */
export async function runPython(args, options = {}) {
  const { code, stdout, stderr } = await runPythonProgram("python", args, options);
  if (code !== 0) throw new Error(`python exited with ${code}:\n${stdout}\n${stderr}`);
  return stdout;
}
