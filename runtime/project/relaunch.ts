/** Runs this command line again, under a Deno that resolves a Tesseract's own dependencies. */
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { UserError } from "../errors.ts";
import { commandArguments, IS_BUNDLE, launchCommand, SOURCES } from "../installation.ts";
import { cachedFolder, digestOf } from "./cache.ts";
import { type Manifests, readManifests, readOptional } from "./manifests.ts";
import { mergedConfigFiles } from "./merged_config.ts";
import { codeOnDisk, findDeno } from "./real_deno.ts";

const LIBC: Record<string, string> = { linux: "libc.so.6", darwin: "libSystem.B.dylib" };

export async function relaunch(manifests: Manifests): Promise<number> {
  const deno = findDeno();
  if (deno === undefined) {
    throw new UserError(
      `The Tesseract in ${manifests.folder} has dependencies of its own, which only Deno can ` +
        'load, and there is no "deno" on PATH. Install it (npm install -g deno, or see ' +
        'https://deno.com), or make an image with "tesseract build" and run that',
    );
  }
  const root = await codeOnDisk();
  const files = configFiles(manifests, root);
  const folder = await cachedFolder(`config-${digestOf(files)}`, () => files);
  if ("package-lock.json" in files) await convertNpmLock(deno, folder);
  const command = [
    ...launchCommand(deno, root, join(folder, "deno.json")),
    ...await commandArguments(),
  ];
  replaceProcess(command);
  return await runAsChild(command);
}

function configFiles(manifests: Manifests, root: URL): Record<string, Uint8Array> {
  const project = pathToFileURL(join(manifests.folder, "/"));
  if (IS_BUNDLE) return mergedConfigFiles(manifests, { project, module: new URL("mod.js", root) });

  // Scopes outrank the author's imports, so our code keeps the versions that it was tested with.
  const module = new URL("mod.ts", root);
  const ours = { ...readManifests(fileURLToPath(root)).imports, tesseract: module.href };
  const scopes = Object.fromEntries(SOURCES.map((source) => [new URL(source, root).href, ours]));
  const files = mergedConfigFiles(manifests, { project, module, scopes });
  const lock = readOptional(fileURLToPath(new URL("deno.lock", root)));
  return lock && !files["package-lock.json"] ? { "deno.lock": lock, ...files } : files;
}

/** `deno run` would pass over npm's lock and take newer versions; only `deno install` reads it. */
async function convertNpmLock(deno: string, cwd: string): Promise<void> {
  if (readOptional(join(cwd, "deno.lock"))) return;
  const args = ["install", "--quiet", "--config", "deno.json"];
  const { success, stderr } = await new Deno.Command(deno, { args, cwd }).output();
  if (success) return;
  const reason = new TextDecoder().decode(stderr).trim();
  throw new UserError(`Cannot install what package-lock.json lists: ${reason}`);
}

/**
 * execv(3), which returns only where it is not to be had. With no parent left in between, each
 * signal arrives once (a terminal sends Ctrl-C to both), and SIGKILL leaves no orphan.
 */
function replaceProcess(command: string[]): void {
  const strings = command.map((word) => new TextEncoder().encode(`${word}\0`));
  const addresses = strings.map((bytes) => Deno.UnsafePointer.value(Deno.UnsafePointer.of(bytes)));
  try {
    const execv = { parameters: ["buffer", "buffer"], result: "i32" } as const;
    const libc = Deno.dlopen(LIBC[Deno.build.os], { execv });
    libc.symbols.execv(strings[0], BigUint64Array.of(...addresses, 0n));
  } catch {
    // Windows, or a C library of another name.
  }
}

async function runAsChild([program, ...args]: string[]): Promise<number> {
  const child = new Deno.Command(program, { args, stdin: "inherit" }).spawn();
  const isWindows = Deno.build.os === "windows";
  const signals: Deno.Signal[] = isWindows ? ["SIGINT"] : ["SIGINT", "SIGTERM", "SIGHUP"];
  // A Windows console gives Ctrl-C to the child itself, and kill() would end it abruptly.
  const listeners = signals.map((signal) => () => isWindows || child.kill(signal));
  signals.forEach((signal, i) => Deno.addSignalListener(signal, listeners[i]));
  const { code } = await child.status;
  signals.forEach((signal, i) => Deno.removeSignalListener(signal, listeners[i]));
  return code;
}
