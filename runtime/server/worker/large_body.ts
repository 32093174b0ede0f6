import { preferHugePages } from "../../../encodings/huge_pages.ts";
import type { Spooled } from "../messages.ts";

/** Some systems refuse a single read of 2 GiB or more. */
const LARGEST_READ = 2 ** 30;

/** How long a body's buffer is kept for the next call. Fresh memory costs as much as decoding. */
const KEEP_MS = 5000;

let spare:
  | { readonly buffer: ArrayBuffer; readonly timer: ReturnType<typeof setTimeout> }
  | undefined;

/** Runs `use` on a body in one buffer: its start from the server's file, and `rest` after it. */
export async function withLargeBody(
  spooled: Spooled,
  rest: Uint8Array,
  use: (bytes: Uint8Array) => Promise<void>,
): Promise<void> {
  const bytes = allocate(spooled.size + rest.length);
  readInto(bytes, spooled);
  bytes.set(rest, spooled.size);
  try {
    await use(bytes);
  } finally {
    // Transferring cuts off every view of this body, so that none can show the next.
    const buffer = bytes.buffer.transfer();
    spare = { buffer, timer: setTimeout(() => takeSpare()?.transfer(0), KEEP_MS) };
  }
}

function allocate(size: number): Uint8Array<ArrayBuffer> {
  const buffer = takeSpare();
  if (buffer && buffer.byteLength >= size && buffer.byteLength <= 2 * size) {
    return new Uint8Array(buffer, 0, size);
  }
  buffer?.transfer(0);
  return preferHugePages(new Uint8Array(size));
}

function takeSpare(): ArrayBuffer | undefined {
  const taken = spare;
  spare = undefined;
  clearTimeout(taken?.timer);
  return taken?.buffer;
}

function readInto(bytes: Uint8Array, { path, size }: Spooled): void {
  using file = Deno.openSync(path);
  for (let filled = 0; filled < size;) {
    const count = file.readSync(bytes.subarray(filled, Math.min(size, filled + LARGEST_READ)));
    if (count === null) throw new Error(`${path} has ${filled} of the request's ${size} bytes`);
    filled += count;
  }
}
