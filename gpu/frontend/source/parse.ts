import { parse, parseExpressionAt } from "acorn";
import type { Function as FunctionNode, Program } from "acorn";
import { refusal, Refused } from "../refusal.ts";
import { sourceText } from "./snapshot.ts";

const programs = new Map<string, Program>();

export function pathOf(url: string): string {
  const path = decodeURIComponent(new URL(url).pathname);
  return Deno.build.os === "windows" ? path.slice(1) : path;
}

/** A module's syntax tree, with its types blanked out so that positions stay as they were. */
export function parseModule(url: string): Program {
  const known = programs.get(url);
  if (known) return known;
  const file = pathOf(url);
  let text: string;
  try {
    text = sourceText(url);
  } catch (error) {
    const construct = `a module whose source cannot be read (${(error as Error).message})`;
    throw new Refused(
      refusal({ file, line: 1, column: 1 }, construct, "Keep it in a file on disk."),
    );
  }
  try {
    const options = { ecmaVersion: "latest", sourceType: "module", locations: true } as const;
    const program = parse(toJavaScript(file, text), { ...options, sourceFile: file });
    programs.set(url, program);
    return program;
  } catch (error) {
    const { message, loc } = error as Error & { loc?: { line: number; column: number } };
    const [, line, column] = /:(\d+):(\d+)/.exec(message) ?? [];
    throw new Refused(refusal(
      {
        file,
        line: loc?.line ?? Number(line ?? 1),
        column: loc ? loc.column + 1 : Number(column ?? 1),
      },
      `this syntax (${message.split("\n")[0].replace(/\.? at file:.*| \(\d+:\d+\)$/, "")})`,
      "Use TypeScript that only adds types: no enums, namespaces, decorators or parameter properties.",
    ));
  }
}

function toJavaScript(file: string, text: string): string {
  if (file.endsWith(".json")) return `export default ${text}`;
  if (!/\.m?ts$/.test(file)) return text;
  // This takes half the time of importing node:module, which loads all that it exports.
  return globalThis.process.getBuiltinModule("node:module").stripTypeScriptTypes(text);
}

const builtIns = new Map<unknown, FunctionNode>();

/** The syntax tree of one of our own functions. Its nodes have no locations. */
export function parseFunction(source: (...args: never[]) => unknown): FunctionNode {
  const node = builtIns.get(source) ??
    parseExpressionAt(String(source), 0, { ecmaVersion: "latest" }) as FunctionNode;
  builtIns.set(source, node);
  return node;
}
