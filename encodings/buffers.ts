/** Turns the buffer of an envelope into a typed array, for each of the three encodings. */

import { type Base64Text, decodeBase64Into, decodedLength } from "./base64.ts";
import { type BinrefRoot, parseBinref, readBinref } from "./binref_reader.ts";
import { DTYPES, type TypedArray } from "./dtypes.ts";
import { storeRows } from "./elements.ts";
import type { Envelope } from "./envelope.ts";
import { decodeError, describe, LimitError } from "./errors.ts";
import type { Limits } from "./limits.ts";
import { FlatList, flatten } from "./lists.ts";
import { decompressFrame } from "./lz4.ts";
import { checkReshape } from "./ndarray.ts";
import { formatShape, sizeOf } from "./shape.ts";
import { allocate, bytesOf } from "./storage.ts";

export function decodeBuffer(envelope: Envelope, root: BinrefRoot, limits: Limits): TypedArray {
  const { dtype, encoding, compressed } = envelope;
  if (encoding === "json") return decodeLists(envelope, limits);

  const length = sizeOf(envelope.shape) * DTYPES[dtype].bytes;
  if (compressed && length > limits.maxDecompressedBytes) {
    throw new LimitError(
      `The compressed array would expand to ${length} bytes, over the limit of ` +
        `${limits.maxDecompressedBytes}`,
    );
  }
  let bytes = encoding === "base64"
    ? fromBase64(envelope, length)
    : fromFile(envelope, length, root);
  if (compressed) {
    const frame = bytes;
    bytes = newBytes(length);
    decompressFrame(frame, bytes);
  }
  // NumPy takes any non-zero byte for true; handlers may count on 0 and 1.
  if (dtype === "bool") { for (let i = 0; i < length; i++) if (bytes[i] > 1) bytes[i] = 1; }
  return new DTYPES[dtype].Storage(bytes.buffer as ArrayBuffer);
}

function newBytes(length: number): Uint8Array {
  return bytesOf(allocate("uint8", length));
}

function decodeLists({ shape, dtype, buffer }: Envelope, limits: Limits): TypedArray {
  const list = buffer instanceof FlatList ? buffer : flatten(buffer, limits);
  const size = sizeOf(shape);
  if (sizeOf(list.shape) !== size) {
    throw decodeError(
      `Expected ${size} values in the json buffer for shape ${formatShape(shape)}, ` +
        `got ${sizeOf(list.shape)}`,
    );
  }
  checkReshape(list.shape, shape);
  return storeRows(list.rows, size, dtype, "declared");
}

function fromBase64({ shape, dtype, buffer, compressed }: Envelope, length: number): Uint8Array {
  if (typeof buffer !== "string") {
    throw decodeError(`Expected the base64 buffer to be a string, got ${describe(buffer)}`);
  }
  const text: Base64Text = buffer;
  const held = decodedLength(text);
  if (!compressed && held !== length) {
    throw decodeError(
      `Expected ${length} bytes for ${dtype} of shape ${formatShape(shape)}, but the base64 ` +
        `buffer holds ${held}`,
    );
  }
  const bytes = newBytes(held);
  decodeBase64Into(text, bytes);
  return bytes;
}

function fromFile({ buffer, compressed }: Envelope, length: number, root: BinrefRoot): Uint8Array {
  if (typeof buffer !== "string") {
    throw decodeError(`Expected the binref buffer to be a string, got ${describe(buffer)}`);
  }
  const reference = parseBinref(buffer);
  const stored = compressed ? reference.compressedSize : length;
  if (stored === undefined) {
    throw decodeError(
      `Expected path:offset:compressed_size for a compressed binref, got ${describe(buffer)}`,
    );
  }
  return readBinref(reference, stored, root, () => newBytes(stored));
}
