/**
 * The files that a model's results may depend on. Listing one too many costs only a resume that
 * starts afresh, so this guesses widely.
 */
import { dirname, join, resolve } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { MERGED_CONFIG, mergedPath } from "../../../../platform/installation.ts";
import { resolveSpecifier, SCRIPT, specifiersIn } from "../../../project/specifiers.ts";
import type { Settings } from "../../../settings/settings.ts";
import { BATCHES } from "./folder.ts";
import { namesIn } from "./stamps.ts";
import { statOptional } from "../../../../platform/files/stat.ts";

const MANIFESTS = [
  "deno.json",
  "deno.jsonc",
  "deno.lock",
  "package.json",
  "package-lock.json",
  "tesseract_config.yaml",
];

const PROGRAM = /\.([cm]?[jt]sx?|wasm|py|jl|r|m|sh|so|dylib|node|f\d*|c|cc|cpp|cu|h|hpp|rs)$/i;
/** It looks ahead, so that a stray apostrophe in a comment hides no string. */
const QUOTED = /["'`](?=([^"'`\n]{1,300})["'`])/g;

/** A Tesseract may lie in a folder that holds much else, such as a home. */
const MOST_LISTED = 5000;

export interface ModelFiles {
  /** The API module and all the local modules that it imports, directly or not. */
  readonly modules: ReadonlySet<string>;
  /** Files that the code names in a string, such as a solver or a table. */
  readonly named: ReadonlySet<string>;
  /** Manifests, lock files, and programs in the Tesseract's folder. */
  readonly others: ReadonlySet<string>;
}

export function modelFiles(entry: string, { inputPath }: Settings): ModelFiles {
  const project = dirname(entry);
  const modules = new Set([entry]);
  const named = new Set<string>();
  const others = new Set([...MANIFESTS.map((name) => join(project, name)), ...programsIn(project)]);
  // This lock holds the versions that were really resolved, even if the author keeps none.
  const merged = mergedPath(MERGED_CONFIG);
  if (merged) others.add(join(dirname(merged), "deno.lock"));

  // A set's iterator also visits what is added on the way.
  const toScan = new Set([entry]);
  for (const file of toScan) {
    const text = scriptText(file);
    for (const specifier of specifiersIn(text)) {
      const path = locate(specifier, file);
      if (!path || !statOptional(path)?.isFile) continue;
      (modules.has(file) ? modules : named).add(path);
      toScan.add(path);
    }
    for (const [, name] of text.matchAll(QUOTED)) {
      for (const path of filesNamed(name, [dirname(file), inputPath, Deno.cwd()])) {
        named.add(path);
        toScan.add(path);
      }
    }
  }
  return { modules, named, others };
}

/** The files that `text` names, if it is taken for a path from each of the folders. */
export function filesNamed(text: string, folders: readonly string[]): string[] {
  if (text.length > 1024 || /^\/(dev|proc|sys)\//.test(text)) return [];
  return [...new Set(folders.map((folder) => resolve(folder, text)))]
    .filter((path) => statOptional(path)?.isFile);
}

/** Whether a named file may be one that the model writes, as it would have `since` that time. */
export function mayBeOutput(path: string, since: number): boolean {
  if (PROGRAM.test(path)) return false;
  return /\.(log|out|err)$/.test(path) || (statOptional(path)?.mtime?.getTime() ?? 0) >= since;
}

function locate(specifier: string, from: string): string | undefined {
  if (specifier === "tesseract") return undefined;
  try {
    return fileURLToPath(resolveSpecifier(specifier, pathToFileURL(from)) ?? "");
  } catch {
    // A package, which the lock file pins.
    return undefined;
  }
}

function programsIn(project: string): string[] {
  const programs: string[] = [];
  const paths = [project];
  for (const path of paths) {
    const info = statOptional(path);
    if (info?.isFile && PROGRAM.test(path)) programs.push(path);
    if (!info?.isDirectory || paths.length > MOST_LISTED) continue;
    for (const name of namesIn(path).slice(0, MOST_LISTED)) {
      const isApart = /^(\.|node_modules$|run_)/.test(name) && !PROGRAM.test(name);
      if (!isApart && name !== BATCHES) paths.push(join(path, name));
    }
  }
  return programs;
}

function scriptText(file: string): string {
  try {
    return SCRIPT.test(file) ? Deno.readTextFileSync(file) : "";
  } catch {
    return "";
  }
}
