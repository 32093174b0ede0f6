/**
 * Code that takes lists and `NDArray`s alike may ask which one it has, as in
 * `v.length ?? v.data.length`. That is no misuse, and only the author's line tells the two apart.
 */
import { isPinned, pinnedText } from "../../platform/files/pinned.ts";

/** A member's name, an index, the iterator, or the conversion that `+` asks for. */
export type Use = string | typeof Symbol.iterator | typeof Symbol.toPrimitive;

const PATH = String.raw`(?<![\w$.])([\w$]+(?:\??\.[\w$]+|\[[\w$]+\])*)`;
/** The array's own fields, perhaps as the argument of a call. */
const FIELDS = String.raw`\s*(?:[\w$.]+\()?\1[?!]?\.(?:data|shape)\b`;
const JOINS_TEXT = /["'`]\s*\+|\+=?\s*["'`]/;
const FOR_IN = /^[^\n]*?\bfor\s*\(\s*(?:\w+\s+)?(\w+)\s+in\s+([\w$.]+)\s*\)([^]*)/;

/** Whether a line, counted from 1, is prepared for an `NDArray` to lack what it uses. */
export function isProbe(use: Use, file: URL, line: number): boolean {
  const [text = ""] = linesFrom(file.href, line);
  if (use === Symbol.toPrimitive) return JOINS_TEXT.test(text);
  const isIndex = typeof use === "string" && !/^(?!NaN)[a-z]\w*$/i.test(use);
  const member = typeof use === "string" && !isIndex
    ? String.raw`\??\.${use}\b`
    : String.raw`(?:\?\.)?\[${isIndex ? "[^[\\]]+" : "Symbol\\.iterator"}\]`;
  // `x[i - 1] ?? 0` and `x.length ? x.data[0] : 0` would go on with a wrong number.
  const forms = [String.raw`${PATH}${member}\s*(?:\?\?|\|\||\?[^:]+:)${FIELDS}`];
  if (!isIndex) {
    forms.push(
      String.raw`typeof\s+${PATH}${member}`,
      String.raw`${member}\s*[!=]==?\s*(?:undefined|null)\b`,
    );
  }
  return forms.some((form) => new RegExp(form).test(text));
}

/** Whether a `for…in` at a line takes an `NDArray`'s keys for indices. It may well copy its fields. */
export function takesKeysForIndices(file: URL, line: number): boolean {
  const [, key, array, rest] = FOR_IN.exec(linesFrom(file.href, line).join("\n")) ?? [];
  if (!key) return false;
  const body = statementAt(rest);
  const item = String.raw`[\w$.!]+\[\+?${key}\]`;
  const computes = String.raw`(?:[-*/]=?|Math\.\w+\()\s*${item}|${item}\s*[-*]`;
  return new RegExp(computes).test(body) ||
    (body.includes(`.data[${key}]`) && !body.includes(`${array}[${key}]`));
}

/** The block or the single statement that `text` begins with, less its comments. */
function statementAt(text: string): string {
  const code = text.replace(/\/\/.*|\/\*[^]*?\*\//g, "").trimStart();
  let depth = 0;
  for (const { 0: mark, index } of code.matchAll(/[{}();\n]/g)) {
    depth += "{(".includes(mark) ? 1 : "})".includes(mark) ? -1 : 0;
    if (depth <= 0 && mark !== ")") return code.slice(0, index);
  }
  return code;
}

function linesFrom(url: string, line: number): string[] {
  try {
    const text = isPinned(url) ? pinnedText(url) : Deno.readTextFileSync(new URL(url));
    return text.split("\n").slice(line - 1);
  } catch {
    return [];
  }
}
