/**
 * Two ways in which a model reads one of its files from disk again, past the load hook: an import
 * with a new query, and a `Worker` of its own, which has a module loader of its own.
 */
import { fileURLToPath } from "node:url";
import { UserError } from "../../platform/errors.ts";
import { isOnDisk, isPinned, pin, pinnedBytes, pinnedText } from "../../platform/files/pinned.ts";
import { namedImports, OWN_WORKER } from "./later_imports.ts";
import { SCRIPT } from "./specifiers.ts";

/** The start of a query, as in `./law.ts?v=${count}` or url + "?" + count. */
const QUERY = /\?(\w+=(?!=)|\w*["'`]\s*\+|\w*\$\{)|searchParams/;
const DYNAMIC_IMPORT = /\bimport\s*\(/;
/** Signs of a script that may write code, or have another program write it. */
const WRITES = /\b(write|copy)\w*File|\brename|\bDeno\.(Command|spawn|create|open)|child_process/;

/** The URLs of a version's files, and of the modules that its loads began with. Both grow. */
interface Version {
  readonly files: ReadonlySet<string>;
  readonly entries: ReadonlySet<string>;
}

let followsQueries = false;
let guardsWorkers = false;

/** Closes those of the two ways that the version's text shows a sign of. */
export function guardRereading(version: Version): void {
  for (const text of textsOf(version.files)) {
    if (!followsQueries && DYNAMIC_IMPORT.test(text) && QUERY.test(text)) followQueries(version);
    if (!guardsWorkers && OWN_WORKER.test(text)) guardWorkers(version);
  }
}

function followQueries(version: Version): void {
  followsQueries = true;
  const { files } = version;
  globalThis.process.getBuiltinModule("node:module").registerHooks({
    resolve(specifier, context, nextResolve) {
      const found = nextResolve(specifier, context);
      const [file, parent] = [found.url, context.parentURL ?? ""].map(withoutQuery);
      // The program that loaded the model is free to import it anew.
      const isAgain = files.has(file) && files.has(parent) && !isPinned(found.url);
      if (isAgain && !mayWriteCode(version, parent)) pin(found.url, pinnedBytes(file));
      return found;
    },
  });
}

/** A thread cannot be given the pinned bytes without losing its first messages, so it is refused. */
function guardWorkers(version: Version): void {
  guardsWorkers = true;
  globalThis.Worker = new Proxy(Worker, {
    construct(target, args, newTarget) {
      const script = withoutQuery(String(args[0]));
      const changed = importedBy([script], version).find((url) => !isOnDisk(url, pinnedBytes(url)));
      if (!changed || mayWriteCode(version)) return Reflect.construct(target, args, newTarget);
      throw new UserError(
        `${fileURLToPath(changed)} has changed since the model was loaded, so its Worker would ` +
          "run other code than the rest of it. Start again, or serve with --reload",
      );
    },
  });
}

/** Such a model means to run what it has just written. */
function mayWriteCode(version: Version, ...importers: string[]): boolean {
  const modules = importedBy([...version.entries, ...importers], version);
  return textsOf(modules).some((text) => WRITES.test(text));
}

/** Those of the version's files that are `roots`, or that they name in an import, directly or not. */
function importedBy(roots: readonly string[], { files }: Version): string[] {
  const found = new Set(roots.filter((url) => files.has(url)));
  // A set's iterator also visits what is added on the way.
  for (const url of found) {
    for (const named of namedImports(url)) if (files.has(named)) found.add(named);
  }
  return [...found];
}

function textsOf(urls: Iterable<string>): string[] {
  return [...urls].filter((url) => SCRIPT.test(withoutQuery(url))).map(pinnedText);
}

function withoutQuery(url: string): string {
  return url.replace(/[?#].*/s, "");
}
