/**
 * One version of a model: the local files that it imports, as its first load found them. Threads
 * and processes that load it later are handed those bytes, whatever has happened on disk.
 */
import { fileURLToPath } from "node:url";
import { UserError } from "../../platform/errors.ts";
import { isOnDisk, isPinned, pin, pinnedBytes, unpin } from "../../platform/files/pinned.ts";
import { statOptional } from "../../platform/files/stat.ts";
import { CODE_ROOT, IS_BUNDLE, SOURCES } from "../../platform/installation.ts";
import type { LoadOptions } from "../contract/load.ts";
import { importsPlainly, laterImports, namedImports } from "./later_imports.ts";
import { loadBytes, type LoadHook, USUAL_LOAD } from "./load_bytes.ts";
import { guardRereading } from "./rereading.ts";
import { whileModelLoads } from "../contract/arrays.ts";

/** The bytes of each file, in base64, by URL. */
export type Sources = Readonly<Record<string, string>>;

const OUR_CODE = (IS_BUNDLE ? [""] : SOURCES).map((source) => new URL(source, CODE_ROOT).href);
/** In node_modules or Deno's cache, where a lock file decides the version. */
const PACKAGE = /\/node_modules\/|\/npm\/.+\/\d+\.\d+\.\d+[^/]*\//;

/** Deno has read a module's static imports within this time, long before it may have run them. */
const READING_MS = 250;

/** The URLs of the version's files. */
const files = new Set<string>();
/** Those that were pinned in case they are imported, and have not been yet. */
const unused = new Set<string>();
const entries = new Set<string>();
const deepQueries = new Set<string>();
let loadsUnderWay = 0;
let hooked = false;

/** Imports a model's module. With `instance`, it is evaluated anew for each distinct value. */
export async function importVersion(
  url: string,
  { instance, deep, oneShot }: LoadOptions = {},
): Promise<Record<string, unknown>> {
  if (oneShot && !instance && files.size === 0) {
    const plain = [...laterImports([url], isLocal)];
    if (plain.length > 0 && plain.every(importsPlainly)) return await importUnhooked(url, plain);
  }
  if (!hooked) globalThis.process.getBuiltinModule("node:module").registerHooks({ load });
  hooked = true;
  if (!entries.has(url)) refreshUnused();
  entries.add(url);
  const target = instance ? `${url}?${encodeURIComponent(instance)}` : url;
  if (instance) pin(target, pinnedBytes(url));
  if (deep) deepen(target);
  if (findChangedSource()) await prepareImports();
  // For adopted files, which top-level code may read again.
  guardRereading({ files, entries });
  const known = new Set(files);
  loadsUnderWay++;
  const module = await whileModelLoads(() => import(target)).finally(() => loadsUnderWay--);
  // The hook has not seen what the program itself had imported already.
  const roots = known.has(url) ? [] : [url, ...files.difference(known)];
  for (const later of laterImports(roots, isLocal)) {
    if (!files.has(later)) unused.add(later);
    files.add(later);
  }
  guardRereading({ files, entries });
  return module;
}

/** Setting a hook up takes a tenth of a small command's time, and here Deno reads what we have. */
async function importUnhooked(url: string, pinned: string[]): Promise<Record<string, unknown>> {
  const pinnedAt = Date.now();
  entries.add(url);
  for (const file of pinned) files.add(file);
  const module = await whileModelLoads(() => import(url));
  for (const file of pinned.filter((file) => !isOnDisk(file, pinnedBytes(file)))) {
    const path = fileURLToPath(file);
    if ((statOptional(path)?.ctime?.getTime() ?? Date.now()) > pinnedAt + READING_MS) continue;
    throw new UserError(`${path} changed while it was being loaded. Run the command again`);
  }
  return module;
}

/** Passes the query of `entry` on to the local files that it imports, and so on down. */
function deepen(entry: string): void {
  deepQueries.add(new URL(entry).search);
  if (deepQueries.size > 1) return;
  globalThis.process.getBuiltinModule("node:module").registerHooks({
    resolve(specifier, context, nextResolve) {
      const found = nextResolve(specifier, context);
      const query = URL.parse(context.parentURL ?? "")?.search ?? "";
      if (!deepQueries.has(query) || !files.has(found.url)) return found;
      pin(found.url + query, pinnedBytes(found.url));
      return { ...found, url: found.url + query };
    },
  });
}

export function isInVersion(url: string): boolean {
  return files.has(url) && !unused.has(url);
}

export function currentSources(): Sources {
  return Object.fromEntries([...files].map((url) => [url, pinnedBytes(url).toBase64()]));
}

/** Makes later loads on this thread use the version that another thread or process has loaded. */
export function adoptSources(sources: Sources): void {
  for (const [url, base64] of Object.entries(sources)) {
    pin(url, Uint8Array.fromBase64(base64));
    files.add(url);
  }
}

/** The path of a file that this thread runs in another form than the disk has. */
export function findChangedSource(): string | undefined {
  const url = [...files.difference(unused)].find((url) => !isOnDisk(url, pinnedBytes(url)));
  return url && fileURLToPath(url);
}

/**
 * Deno gets packages ready for an import by reading the importer from disk, where an edit may have
 * removed them. A module that could import them, and never does, has the same effect.
 */
async function prepareImports(): Promise<void> {
  const urls = new Set([...files].flatMap(namedImports));
  const others = [...urls].filter((url) => !files.has(url) || /\.c[jt]s$/.test(url));
  const imports = others.map((url) => `import(${JSON.stringify(url)})`);
  await import(`data:text/javascript,${encodeURIComponent(`() => [${imports}]`)}`).catch(() => {});
}

/** A long-lived program's next model begins from the disk, not from an earlier one's guesses. */
function refreshUnused(): void {
  for (const url of unused) {
    if (isOnDisk(url, pinnedBytes(url))) continue;
    unpin(url);
    files.delete(url);
    unused.delete(url);
  }
}

function isLocal(url: string): boolean {
  return url.startsWith("file:") && !PACKAGE.test(url) && !url.endsWith(".node") &&
    !OUR_CODE.some((prefix) => url.startsWith(prefix));
}

const load: LoadHook = (url, context, nextLoad) => {
  // A file that turns up after the load is no part of the version: a handler may have written it.
  if (!isLocal(url) || (loadsUnderWay === 0 && !isPinned(url))) return USUAL_LOAD;
  let bytes: Uint8Array;
  try {
    bytes = pinnedBytes(url);
  } catch {
    // Deno says best what is missing.
    return USUAL_LOAD;
  }
  if (loadsUnderWay > 0) files.add(url);
  unused.delete(url);
  return loadBytes(url, bytes, context, nextLoad);
};
