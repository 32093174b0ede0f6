/** Follows the imports of a Tesseract's module without running it. */
import { stripTypeScriptTypes } from "node:module";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { type AnyNode, parse } from "acorn";
import { full } from "acorn-walk";
import { UserError } from "../../platform/errors.ts";
import type { Manifests } from "../../runtime/project/manifests.ts";
import { REMOTE } from "../../runtime/project/specifiers.ts";
import { readText } from "./project_files.ts";
import { statOptional } from "../../platform/files/stat.ts";

export interface ImportGraph {
  /** The entry and every local file that it imports, directly or not. */
  modules: Set<string>;
  /** Files named by `new URL("./file", import.meta.url)`, such as workers and weights. */
  assets: Set<string>;
  /** Packages and URLs that the code spells out, such as `npm:ndarray@1`. */
  remote: Set<string>;
}

const SCRIPT = /\.[cm]?[jt]s$/;
const RELATIVE = /^\.\.?\//;

export function followImports(entry: string, manifests: Manifests): ImportGraph {
  // The author's "tesseract" is for their editor; the image has its own.
  const { tesseract: _, ...importMap } = manifests.imports;
  const mapFile = join(manifests.folder, manifests.importsFile);
  const graph: ImportGraph = { modules: new Set([entry]), assets: new Set(), remote: new Set() };
  const locate = (specifier: string, from: string) =>
    fileURLToPath(new URL(specifier, pathToFileURL(from)));

  // A set's iterator also visits what is added on the way.
  const toScan = new Set([entry]);
  for (const file of toScan) {
    for (const { specifier, isAsset } of SCRIPT.test(file) ? referencesIn(file) : []) {
      const mapped = isAsset ? undefined : applyImportMap(specifier, importMap);
      const target = mapped ?? specifier;
      if (REMOTE.test(target)) {
        if (!isAsset && mapped === undefined) graph.remote.add(target);
      } else if (/^(\/|file:)/.test(target) && !isAsset) {
        throw new UserError(
          `${file} imports ${target}, a path that only exists on this machine. ` +
            'Make it relative, such as "../common/mesh.ts".',
        );
      } else if (RELATIVE.test(target) || isAsset && !/^(\/|\w+:)/.test(target)) {
        const path = locate(target, mapped === undefined ? file : mapFile);
        // The check at the end of the build reports a missing module, with its line.
        if (!statOptional(path)?.isFile) continue;
        graph[isAsset ? "assets" : "modules"].add(path);
        toScan.add(path);
      }
    }
  }
  return graph;
}

/** An exact key wins, and then the longest key that ends with a slash. */
function applyImportMap(specifier: string, importMap: Record<string, string>): string | undefined {
  if (Object.hasOwn(importMap, specifier)) return importMap[specifier];
  const [prefix] = Object.keys(importMap)
    .filter((key) => key.endsWith("/") && specifier.startsWith(key))
    .sort((a, b) => b.length - a.length);
  return prefix === undefined ? undefined : importMap[prefix] + specifier.slice(prefix.length);
}

function referencesIn(file: string): { specifier: string; isAsset: boolean }[] {
  const source = readText(file)!;
  let program: AnyNode;
  try {
    const script = file.endsWith("ts")
      ? stripTypeScriptTypes(source, { mode: "transform" })
      : source;
    program = parse(script, { ecmaVersion: "latest", sourceType: "module" });
  } catch {
    // Deno is the judge of syntax: the check reports a real mistake, or an import that we missed.
    return [];
  }
  const references: ReturnType<typeof referencesIn> = [];
  const add = (node: AnyNode | null | undefined, isAsset: boolean) => {
    const isPlainTemplate = node?.type === "TemplateLiteral" && node.expressions.length === 0;
    const specifier = isPlainTemplate
      ? node.quasis[0].value.cooked
      : node?.type === "Literal" && node.value;
    if (typeof specifier === "string") references.push({ specifier, isAsset });
  };
  full(program, (node) => {
    if ("source" in node) return add(node.source, false);
    if (node.type !== "NewExpression" && node.type !== "CallExpression") return;
    const [first, second] = node.arguments;
    const onImportMeta = (part?: AnyNode) =>
      part?.type === "MemberExpression" && part.object.type === "MetaProperty";
    // new URL(…, import.meta.url) and import.meta.resolve(…)
    if (onImportMeta(second) || onImportMeta(node.callee)) add(first, true);
  });
  return references;
}
