import lz4 from "lz4js";

export function compressFrame(bytes: Uint8Array): Uint8Array {
  return lz4.compress(bytes);
}

export function decompressFrame(frame: Uint8Array, out: Uint8Array): void {
  out.set(lz4.decompress(frame));
}
