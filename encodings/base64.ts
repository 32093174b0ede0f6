import { decodeError, type EncodingError } from "./errors.ts";

/** Characters decoded at a time: a multiple of 4, and small enough to stay in the cache. */
const SLICE = 64 * 1024;
const decoder = new TextDecoder("utf-8", { ignoreBOM: true });

/** Bytes that are read a slice at a time. A slice may be overwritten by the next. */
export interface ByteRange {
  readonly length: number;
  subarray(start: number, end: number): Uint8Array;
}

/** Base64 text, as a string or as its ASCII bytes. */
export type Base64Text = string | ByteRange;

/** The number of bytes that the text holds, found without decoding it. */
export function decodedLength(text: Base64Text): number {
  if (text.length % 4 !== 0) throw malformed(text, 0);
  const tail = sliceOf(text, Math.max(0, text.length - 2), text.length);
  const padding = tail === "==" ? 2 : tail.endsWith("=") ? 1 : 0;
  return text.length / 4 * 3 - padding;
}

/** Decodes strictly into `out`, whose length is `decodedLength(text)`. */
export function decodeBase64Into(text: Base64Text, out: Uint8Array): void {
  const step = typeof text === "string" ? text.length : SLICE;
  for (let start = 0; start < text.length; start += step) {
    const part = sliceOf(text, start, start + step);
    const target = step >= text.length ? out : out.subarray(start / 4 * 3, (start + step) / 4 * 3);
    let written = -1;
    try {
      written = target.setFromBase64(part).written;
    } catch {
      // Reported below, with the position.
    }
    // The built-in decoder skips white space; any that it skipped leaves the target short.
    if (written !== target.length) throw malformed(text, start);
  }
}

/** Whether the text has a JSON escape, which must be undone before it is decoded. */
export function hasEscapes(text: Base64Text): boolean {
  for (let start = 0; start < text.length; start += SLICE) {
    if (sliceOf(text, start, start + SLICE).includes("\\")) return true;
  }
  return false;
}

function sliceOf(text: Base64Text, start: number, end: number): string {
  return typeof text === "string"
    ? text.slice(start, end)
    : decoder.decode(text.subarray(start, end));
}

function malformed(text: Base64Text, from: number): EncodingError {
  for (let start = from; start < text.length; start += SLICE) {
    const found = /[^A-Za-z0-9+/]/.exec(sliceOf(text, start, start + SLICE));
    if (found === null) continue;
    const position = start + found.index;
    if (/^==?$/.test(sliceOf(text, position, position + 3))) break;
    return decodeError(
      `The base64 buffer has ${JSON.stringify(found[0])} at position ${position}. ` +
        "Expected the standard alphabet (A-Z, a-z, 0-9, + and /) with no line breaks",
    );
  }
  return decodeError(
    `The base64 buffer has ${text.length} characters, which is not a multiple of 4: ` +
      "it is cut short or lacks its = padding",
  );
}
