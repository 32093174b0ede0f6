import { SMALL_FRAME } from "./channel.ts";
import { CLIENT_LEFT, HttpError, unavailable } from "./http_error.ts";

/** How long a client may send or read nothing in the middle of a body. */
export const STALL_MS = 60_000;
const LEAST_BUDGET = 256 * 2 ** 20;

/** A request's bytes, held until a worker has them. */
export interface Body {
  readonly parts: readonly Uint8Array[];
  readonly size: number;
  /** Gives the memory back. */
  release?(): void;
}

/** Reads request bodies, within a limit on each and a budget for all that wait. */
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
    const declared = Number(headers.get("content-length") ?? NaN);
    if (declared > this.#limit) throw this.#tooLarge(`${declared} bytes`);
    try {
      if (!(declared <= SMALL_FRAME)) return await this.#readLarge(request, declared);
      const bytes = await request.bytes();
      return { parts: [bytes], size: bytes.length };
    } catch (error) {
      if (error instanceof HttpError) throw error;
      if (error instanceof RangeError) throw unavailable("The server has no memory for this body");
      throw new HttpError(CLIENT_LEFT, "The body was cut short");
    }
  }

  async #readLarge(request: Request, declared: number): Promise<Body> {
    if (request.body === null) return { parts: [], size: 0 };
    // The system backs a buffer only as it is written, so a false Content-Length costs nothing.
    const whole = Number.isNaN(declared) ? undefined : new Uint8Array(declared);
    const parts: Uint8Array<ArrayBuffer>[] = whole ? [whole] : [];
    let size = 0;
    const release = () => {
      this.#budget += size;
      size = 0;
      // Detaching frees a buffer at once, where the collector would take its time.
      for (const { buffer } of parts.splice(0)) if (!buffer.detached) buffer.transfer(0);
    };

    const reader = request.body.getReader();
    let stalled = false;
    let sizeAtLastCheck = 0;
    const watch = setInterval(() => {
      stalled = size === sizeAtLastCheck;
      sizeAtLastCheck = size;
      if (stalled) reader.cancel().catch(() => {});
    }, STALL_MS);
    try {
      for (let next = await reader.read(); !next.done; next = await reader.read()) {
        const { length } = next.value;
        if (size + length > this.#limit) throw this.#tooLarge("more");
        if (length > this.#budget) throw unavailable("Too many large requests are waiting");
        if (whole) whole.set(next.value, size);
        else parts.push(next.value.slice());
        size += length;
        this.#budget -= length;
      }
      if (stalled) throw new HttpError(408, `No part of the body came for ${STALL_MS / 1000} s`);
      if (size < declared) throw new Error("Fewer bytes than declared");
      return { parts, size, release };
    } catch (error) {
      release();
      throw error;
    } finally {
      clearInterval(watch);
      reader.releaseLock();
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
