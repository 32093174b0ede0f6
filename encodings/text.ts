import { EncodingError } from "./errors.ts";

type Utf16 = "utf-16le" | "utf-16be";

const SLICE = 2 ** 20;
const ADVICE = "Save it as UTF-8";
const strictUtf8 = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

/** The text of a file as editors and shells save it: UTF-8 or UTF-16, with or without a BOM. */
export function decodeText(bytes: Uint8Array): string {
  const utf8 = toUtf8(bytes);
  const text = decodeUtf8(utf8, 0, utf8.length);
  if (text.includes("\0")) throw notText();
  return text;
}

/** The bytes without a byte-order mark, and converted if they are UTF-16. UTF-8 is not copied. */
export function toUtf8(bytes: Uint8Array): Uint8Array {
  const encoding = detectUtf16(bytes);
  let utf8 = encoding === undefined ? bytes : convertUtf16(bytes, encoding);
  while (utf8[0] === 0xef && utf8[1] === 0xbb && utf8[2] === 0xbf) utf8 = utf8.subarray(3);
  return utf8;
}

/** Decodes a part of a UTF-8 document. An error names the place in the whole. */
export function decodeUtf8(bytes: Uint8Array, start: number, end: number): string {
  try {
    return strictUtf8.decode(end - start === bytes.length ? bytes : bytes.subarray(start, end));
  } catch (cause) {
    const offset = findInvalidUtf8(bytes, start, end);
    throw new EncodingError(
      "value_error",
      offset === undefined
        ? `A text of ${end - start} bytes is too long to hold in one string`
        : `The text is not UTF-8: byte 0x${bytes[offset].toString(16)} at ` +
          `${describePosition(bytes, offset)} suggests an older encoding such as Windows-1252. ` +
          ADVICE,
      { cause },
    );
  }
}

/** "line 3, column 7" for an offset into UTF-8, counting characters as an editor does. */
export function describePosition(bytes: Uint8Array, offset: number): string {
  let line = 1, column = 1;
  for (let i = 0; i < offset; i++) {
    const byte = bytes[i];
    if (byte === 0x0a || (byte === 0x0d && bytes[i + 1] !== 0x0a)) {
      line++;
      column = 1;
    } else if ((byte & 0xc0) !== 0x80) column++;
  }
  return `line ${line}, column ${column}`;
}

function detectUtf16(bytes: Uint8Array): Utf16 | undefined {
  // A byte-order mark or an ASCII first character in UTF-32, which would pass for UTF-16.
  const first = bytes[0], second = bytes[1], third = bytes[2], fourth = bytes[3];
  const marked = first === 0xff && second === 0xfe;
  if ((first === 0 && second === 0) || ((marked || second === 0) && third === 0 && fourth === 0)) {
    throw notText();
  }
  if (marked) return "utf-16le";
  if (first === 0xfe && second === 0xff) return "utf-16be";

  // Text has no zero bytes in UTF-8; in UTF-16 each ASCII character has one, always on one side.
  const sampled = Math.min(bytes.length, 128);
  let even = 0, odd = 0;
  for (let i = 0; i + 1 < sampled; i += 2) {
    if (bytes[i] === 0 && bytes[i + 1] < 0x80) even++;
    if (bytes[i + 1] === 0 && bytes[i] < 0x80) odd++;
  }
  if (Math.max(even, odd) < sampled / 8) return undefined;
  return odd > 4 * even ? "utf-16le" : even > 4 * odd ? "utf-16be" : undefined;
}

function notText(): EncodingError {
  return new EncodingError("value_error", `The text is UTF-32 or binary data. ${ADVICE}`);
}

function convertUtf16(bytes: Uint8Array, encoding: Utf16): Uint8Array {
  const decoder = new TextDecoder(encoding, { fatal: true });
  const encoder = new TextEncoder();
  // Two bytes become at most three. Pages that are never written cost no memory.
  const utf8 = new Uint8Array(Math.ceil(bytes.length * 1.5));
  let length = 0;
  try {
    for (let start = 0; start < bytes.length; start += SLICE) {
      const stream = start + SLICE < bytes.length;
      const text = decoder.decode(bytes.subarray(start, start + SLICE), { stream });
      length += encoder.encodeInto(text, utf8.subarray(length)).written;
    }
  } catch (cause) {
    throw new EncodingError(
      "value_error",
      `The text starts as UTF-16 but is cut short or damaged. ${ADVICE}`,
      { cause },
    );
  }
  return utf8.subarray(0, length);
}

/** The offset of the first byte that starts no valid character (Unicode, table 3-7). */
function findInvalidUtf8(bytes: Uint8Array, start: number, end: number): number | undefined {
  for (let i = start; i < end;) {
    const lead = bytes[i];
    const length = lead < 0x80 ? 1 : lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
    if (length > 1 && (lead < 0xc2 || lead > 0xf4 || i + length > end)) return i;
    let low = lead === 0xe0 ? 0xa0 : lead === 0xf0 ? 0x90 : 0x80;
    let high = lead === 0xed ? 0x9f : lead === 0xf4 ? 0x8f : 0xbf;
    for (let next = i + 1; next < i + length; next++, low = 0x80, high = 0xbf) {
      if (bytes[next] < low || bytes[next] > high) return i;
    }
    i += length;
  }
}
