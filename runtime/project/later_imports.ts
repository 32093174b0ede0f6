/** Finds the files that a loaded model may yet import. One too many costs only its memory. */
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { pinnedBytes, pinnedText } from "../../platform/files/pinned.ts";
import { statOptional } from "../../platform/files/stat.ts";
import { resolveSpecifier, SCRIPT, specifiersIn } from "./specifiers.ts";

const IMPORTABLE = /\.([cm]?[jt]sx?|json|wasm)$/;
/** An import whose argument is more than one plain string, with the path that it begins with. */
const COMPUTED =
  /\b(?:import|require)\s*\((?!\s*["'`][^"'`$]*["'`]\s*[,)])\s*(?:new URL\(\s*)?(?:["'`]([^"'`$]*))?/g;
export const OWN_WORKER = /\bnew Worker\b/;
/** Where a script may be named by a variable, to a `require` of another name, or to a thread. */
const INDIRECT = new RegExp(`${COMPUTED.source}|createRequire|${OWN_WORKER.source}`);
const SCRIPT_PATH = /["'`]([^"'`\s][^"'`\n]{0,300}\.[cm]?[jt]sx?)["'`?]/g;
/** What `require` tries for a path that is no file. */
const REQUIRE_ENDINGS = [".js", ".json", "/index.js", "/index.json"];
const APART = /^(\.|run_|node_modules$|test_cases$)/;

/** A Tesseract may lie in a folder that holds much else, such as a home. */
const MOST_LISTED = 5000;
const MOST_LISTED_BYTES = 32 * 2 ** 20;

/** Pins `roots` and every local file that they name in an import, directly or not. */
export function laterImports(
  roots: readonly string[],
  isLocal: (url: string) => boolean,
): Set<string> {
  const found = new Set<string>();
  const searched = new Set<string>();
  const allowance = { entries: MOST_LISTED, bytes: MOST_LISTED_BYTES };
  const add = (url: string | undefined) => {
    try {
      if (url && isLocal(url) && pinnedBytes(url)) found.add(url);
    } catch {
      // Words that only look like an import, or a file that is not there yet.
    }
  };
  roots.forEach(add);
  // A set's iterator also visits what is added on the way.
  for (const url of found) {
    if (!SCRIPT.test(new URL(url).pathname)) continue;
    const text = pinnedText(url);
    for (const named of namedImports(url)) {
      add(named);
      if (!found.has(named)) REQUIRE_ENDINGS.forEach((ending) => add(named + ending));
    }
    if (!INDIRECT.test(text)) continue;
    for (const [, path] of text.matchAll(SCRIPT_PATH)) add(URL.parse(path, url)?.href);
    for (const [, start = ""] of text.matchAll(COMPUTED)) {
      const folder = resolveSpecifier(start.replace(/[^/]*$/, "") || "./", url);
      if (!folder || !isLocal(folder) || searched.has(folder)) continue;
      searched.add(folder);
      importablesIn(fileURLToPath(folder), allowance).forEach(add);
    }
  }
  return found;
}

/** Whether the pinned file's text shows, for certain, every local file that it imports. */
export function importsPlainly(url: string): boolean {
  if (!SCRIPT.test(new URL(url).pathname)) return url.endsWith(".json");
  const text = pinnedText(url);
  // A model that edits or writes files may do so to its own, at the very time that they are read.
  return !/\bwrite\w*File|\brename/.test(text) &&
    !/\b(import|require)\s*\(|createRequire/.test(text) && !text.includes("\0") &&
    !OWN_WORKER.test(text) &&
    specifiersIn(text).every((name) => /^(\.\.?\/|node:|tesseract$)/.test(name));
}

/** What the pinned script at `url` seems to import, local or not. */
export function namedImports(url: string): string[] {
  if (!SCRIPT.test(new URL(url).pathname)) return [];
  return specifiersIn(pinnedText(url)).flatMap((name) => resolveSpecifier(name, url) ?? []);
}

/** The nearest first, until the allowance is spent. */
function importablesIn(root: string, allowance: { entries: number; bytes: number }): string[] {
  const urls: string[] = [];
  const folders = [root];
  for (const folder of folders) {
    try {
      for (const { name } of Deno.readDirSync(folder)) {
        if (--allowance.entries < 0) return urls;
        const path = join(folder, name);
        const info = statOptional(path);
        if (info?.isDirectory && !APART.test(name)) folders.push(path);
        if (!info?.isFile || !IMPORTABLE.test(name) || info.size > allowance.bytes) continue;
        allowance.bytes -= info.size;
        urls.push(pathToFileURL(path).href);
      }
    } catch {
      // What cannot be listed cannot be pinned.
    }
  }
  return urls;
}
