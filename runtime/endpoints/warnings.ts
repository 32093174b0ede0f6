/** Results that are valid, and yet most likely a mistake. */
import { isNDArray, type NDArray } from "../../encodings/arrays/ndarray.ts";
import { DTYPES, type TypedArray } from "../../encodings/arrays/dtypes.ts";
import { formatShape } from "../../encodings/arrays/shape.ts";
import { dtypeOfStorage, isTypedArray } from "../../encodings/arrays/storage.ts";
import { printInRun } from "../runs/capture_console.ts";
import { isContainer } from "../schemas/copies.ts";
import { describeValue, isRefusal } from "../schemas/issues.ts";
import { decodeIn } from "../schemas/parse_leaves.ts";
import { getAt, type Key } from "../schemas/paths.ts";
import type { Leaf } from "../schemas/walk.ts";
import type { Settings } from "../settings/settings.ts";
import type { ValidRequest } from "./request.ts";

const MOST_NAMES = 10;

export function warnOfStretching(outputs: readonly Leaf[]): void {
  const stretched = outputs.filter((leaf) => leaf.stretchedFrom && !leaf.isDefault);
  if (stretched.length === 0) return;
  const names = listed(
    stretched,
    ({ keys, stretchedFrom, value }) =>
      `${nameOf(keys)} from shape ${formatShape(stretchedFrom!)} to ${
        formatShape((value as NDArray).shape)
      }`,
  );
  printInRun(
    `Warning: repeated values to stretch the output ${names}. Return the declared shape\n`,
  );
}

/** `body` is the request as it was sent. */
export function warnOfNonFinite(
  result: unknown,
  { inputs, gradient }: ValidRequest,
  body: unknown,
  settings: Settings,
): void {
  const outputs = findNonFinite(result, isPlain);
  if (outputs.length === 0 || findNonFinite(gradient?.vector, isPlain).length) return;
  // A handler may have written NaN into its input, so that is read again as it was sent.
  const cameSo = (keys: Key[]) => {
    const sent = getAt(body, ["inputs", ...keys]);
    try {
      return !isFinite(decodeIn({ side: "input", settings }, sent, { shape: null, dtype: null }));
    } catch (error) {
      if (isRefusal(error)) return true;
      throw error;
    }
  };
  if (findNonFinite(inputs.value, isContainer).some(cameSo)) return;
  const subject = gradient ? "the derivative at" : "the output";
  printInRun(
    `Warning: NaN or infinity in ${subject} ${listed(outputs, nameOf)}, from finite inputs\n`,
  );
}

/** Where `value` holds a number or an array that is not finite. */
function findNonFinite(value: unknown, mayEnter: (value: unknown) => boolean): Key[][] {
  const found: Key[][] = [];
  const keys: Key[] = [];
  const seen = new Set<unknown>();
  const visit = (part: unknown) => {
    if (typeof part === "number" || isNDArray(part) || isTypedArray(part)) {
      if (!isFinite(part)) found.push([...keys]);
    } else if (mayEnter(part) && !seen.has(part)) {
      seen.add(part);
      for (const key of Array.isArray(part) ? part.keys() : Object.keys(part as object)) {
        keys.push(key);
        visit((part as Record<Key, unknown>)[key]);
        keys.pop();
      }
      seen.delete(part);
    }
  };
  visit(value);
  return found;
}

function isPlain(value: unknown): boolean {
  if (typeof value !== "object" || value === null) return false;
  return Array.isArray(value) || [Object.prototype, null].includes(Object.getPrototypeOf(value));
}

function isFinite(value: number | NDArray | TypedArray): boolean {
  if (typeof value === "number") return Number.isFinite(value);
  const data = isTypedArray(value) ? value : value.data;
  return DTYPES[dtypeOfStorage(data)].kind !== "float" || allFinite(data as Float64Array);
}

/** 0·x is NaN just where x is not finite. Four sums, so that no addition waits for another. */
function allFinite(data: Float64Array): boolean {
  let a = 0, b = 0, c = 0, d = 0, i = 0;
  // The odd ones go first: V8 compiles the long loop as it runs, and knows nothing of what follows.
  for (const odd = data.length % 4; i < odd; i++) a += 0 * data[i];
  for (const end = data.length; i < end; i += 4) {
    a += 0 * data[i];
    b += 0 * data[i + 1];
    c += 0 * data[i + 2];
    d += 0 * data[i + 3];
  }
  return a + b + c + d === 0;
}

function nameOf(keys: readonly Key[]): string {
  return describeValue(keys.map((key) => typeof key === "number" ? `[${key}]` : key).join("."));
}

function listed<T>(items: readonly T[], name: (item: T) => string): string {
  const more = items.length - MOST_NAMES;
  return items.slice(0, MOST_NAMES).map(name).join(", ") + (more > 0 ? ` and ${more} more` : "");
}
