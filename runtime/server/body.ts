import { CLIENT_LEFT, HttpError, unavailable } from "./http_error.ts";
import type { Spooled } from "./messages.ts";

/** How long a client may send or read nothing in the middle of a large body. */
export const STALL_MS = 60_000;
/** A body up to this size is kept in memory. A larger one is read in blocks of this size. */
const BLOCK_BYTES = 2 ** 20;
const LEAST_BUDGET = 256 * 2 ** 20;

/** A request's bytes, held until a worker has them: those in `spooled`, then `parts`. */
export interface Body {
  readonly spooled?: Spooled;
  readonly parts: readonly Uint8Array[];
  readonly size: number;
  /** Gives back the room that a large body takes. */
  release?(): void;
}

/** Reads request bodies, within a limit on each and a budget for all the large ones that wait. */
export class BodyReader {
  readonly #limit: number;
  #budget: number;

  constructor(limit: number) {
    this.#limit = limit;
    this.#budget = Math.max(2 * limit, LEAST_BUDGET);
  }

  async read(request: Request): Promise<Body> {
    const { headers } = request;
    const coding = headers.get("content-encoding");
    if (coding !== null && coding.toLowerCase() !== "identity") {
      throw new HttpError(415, "Content-Encoding is not supported. Compress arrays with lz4");
    }
    // Transfer-Encoding overrules a stated length (RFC 9112, 6.3).
    const length = headers.has("transfer-encoding") ? null : headers.get("content-length");
    const declared = Number(length ?? NaN);
    if (declared > this.#limit) throw this.#tooLarge(`${declared} bytes`);
    try {
      if (!(declared <= BLOCK_BYTES)) return await this.#readLarge(request, declared);
      const bytes = await request.bytes();
      return { parts: [bytes], size: bytes.length };
    } catch (error) {
      throw error instanceof HttpError
        ? error
        : new HttpError(CLIENT_LEFT, "The body was cut short");
    }
  }

  async #readLarge({ body }: Request, declared: number): Promise<Body> {
    if (body === null) return { parts: [], size: 0 };
    using spool = new Spool();
    let size = 0;
    const release = () => {
      this.#budget += size;
      size = 0;
      spool.discard();
    };
    try {
      for await (const block of blocksOf(body)) {
        if (size + block.length > this.#limit) throw this.#tooLarge("more");
        if (block.length > this.#budget) throw unavailable("Too many large requests are waiting");
        size += block.length;
        this.#budget -= block.length;
        await spool.append(block);
      }
      if (size < declared) throw new Error("Fewer bytes than declared");
      return { spooled: spool.spooled, parts: spool.parts, size, release };
    } catch (error) {
      release();
      throw error;
    }
  }

  #tooLarge(got: string): HttpError {
    return new HttpError(
      413,
      `A request may have at most ${this.#limit} bytes, got ${got}. Send large arrays as binrefs, ` +
        "or raise --max-body-size",
    );
  }
}

/** A stream in blocks that share one buffer, so that a large body makes no garbage. */
async function* blocksOf(body: ReadableStream<Uint8Array>): AsyncGenerator<Uint8Array> {
  // In Deno 2.9 a "byob" reader would make a chunked body many times slower.
  const reader = body.getReader();
  let stalled = false;
  let heardAt = performance.now();
  const watch = setInterval(() => {
    stalled ||= performance.now() - heardAt > STALL_MS;
    if (stalled) reader.cancel().catch(() => {});
  }, 1000);
  try {
    const block = new Uint8Array(BLOCK_BYTES);
    let filled = 0;
    for (let next = await reader.read(); !next.done; next = await reader.read()) {
      const chunk = next.value;
      for (let taken = 0; taken < chunk.length;) {
        const part = chunk.subarray(taken, taken + BLOCK_BYTES - filled);
        block.set(part, filled);
        taken += part.length;
        filled = (filled + part.length) % BLOCK_BYTES;
        if (filled === 0) yield block;
      }
      heardAt = performance.now();
      // Frees it at once, for the next chunk to use.
      (chunk.buffer as ArrayBuffer).transfer(0);
    }
    if (stalled) throw new HttpError(408, `No part of the body came for ${STALL_MS / 1000} s`);
    yield block.subarray(0, filled);
  } finally {
    clearInterval(watch);
    reader.releaseLock();
  }
}

/**
 * Holds a body in a temporary file, from which the worker reads it into its one buffer. So the
 * server's memory does not grow with it, and a slow upload keeps no worker waiting. The last block
 * stays in memory, as does all that the disk will not take.
 */
class Spool implements Disposable {
  spooled: { readonly path: string; size: number } | undefined;
  readonly parts: Uint8Array[] = [];
  #file: Deno.FsFile | undefined;

  async append(block: Uint8Array): Promise<void> {
    if (block.length === BLOCK_BYTES && this.parts.length === 0) {
      try {
        this.spooled ??= { path: await Deno.makeTempFile({ prefix: "tesseract-body-" }), size: 0 };
        this.#file ??= await Deno.open(this.spooled.path, { write: true });
        for (let done = 0; done < block.length;) {
          done += await this.#file.write(block.subarray(done));
        }
        this.spooled.size += block.length;
        return;
      } catch {
        // The temporary folder is full or read-only.
      }
    }
    this.parts.push(block.slice());
  }

  discard(): void {
    this.parts.length = 0;
    if (this.spooled) Deno.remove(this.spooled.path).catch(() => {});
    this.spooled = undefined;
  }

  [Symbol.dispose](): void {
    this.#file?.close();
  }
}
