/**
 * Python takes `[1, 2]` for integers and `[1.0, 2.0]` for floats, but JavaScript reads both alike.
 * A request that is passed on therefore carries its whole floats as marked strings.
 */
import { decodeText } from "../../../../encodings/text.ts";

const MARK = `#${crypto.randomUUID().slice(-12)}#`;
const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;
const MARKED = new RegExp(`"${MARK}([^"]*)"`, "g");

/** One float makes a whole array float, so a long one needs only its first marked. */
const MOST_MARKS_IN_A_ROW = 64;

let hasMarked = false;

export function markWholeFloats(json: Uint8Array): Uint8Array {
  let marks = 0;
  const text = decodeText(json).replace(TOKEN, (token) => {
    if (token.startsWith('"')) marks = 0;
    const isWholeFloat = /[.e]/i.test(token) && Number.isInteger(Number(token));
    if (!isWholeFloat || ++marks > MOST_MARKS_IN_A_ROW) return token;
    hasMarked = true;
    return `"${MARK}${token}"`;
  });
  return new TextEncoder().encode(text);
}

export function unmarkWholeFloats(json: Uint8Array): Uint8Array {
  return hasMarked ? new TextEncoder().encode(decodeText(json).replace(MARKED, "$1")) : json;
}
