/** Finds imports such as "npm:ml-matrix", which name a dependency with no manifest. */
import { dirname, resolve } from "node:path";
import { decodeText } from "../../encodings/text.ts";
import { statOptional } from "../../platform/files/stat.ts";
import { REMOTE, SCRIPT, specifiersIn } from "./specifiers.ts";

const STATIC_REMOTE =
  /^\s*(?:import|export)\s*(?!\s*type\b)(?:[\w\s{},*$]+?\bfrom\s*)?["'](?:npm|jsr|https?):/m;
const BLOCK_COMMENT = /^\s*\/\*[^]*?\*\//gm;

/**
 * Whether the module, or a local one that it imports, has any. It is only "possible" for an import
 * of types, a dynamic one that may never run, or words in a comment.
 */
export function inlineImportsOf(file: string): "certain" | "possible" | undefined {
  let found: "possible" | undefined;
  const files = new Set([file]);
  // A set's iterator also visits what is added on the way.
  for (const path of files) {
    if (!SCRIPT.test(path) || !statOptional(path)?.isFile) continue;
    const text = decodeText(Deno.readFileSync(path));
    if (STATIC_REMOTE.test(text.replace(BLOCK_COMMENT, ""))) return "certain";
    for (const specifier of specifiersIn(text)) {
      if (REMOTE.test(specifier)) found = "possible";
      if (/^\.{0,2}\//.test(specifier)) files.add(resolve(dirname(path), specifier));
    }
  }
  return found;
}
