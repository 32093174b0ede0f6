import { Buffer } from "node:buffer";
import type { Exchange } from "./transport.ts";

/**
 * Turns a call into an iterator over its partial results and then its result, unless that repeats
 * the last of them. Leaving the loop aborts the call.
 */
export async function* iteratePartials(
  call: (onPartial: Exchange["onPartial"], signal: AbortSignal) => Promise<Uint8Array>,
): AsyncGenerator<Uint8Array> {
  type Step = { payload: Uint8Array; resume?: () => void } | { error: unknown };
  let next = Promise.withResolvers<Step>();
  let ended: Step | undefined;
  let held: Step | undefined;
  const left = new AbortController();
  const onPartial = (payload: Uint8Array) =>
    new Promise<void>((resume) => {
      if (left.signal.aborted) resume();
      else next.resolve(held = { payload, resume });
    });
  call(onPartial, left.signal).then(
    (payload) => next.resolve(ended = { payload }),
    (error) => next.resolve(ended = { error }),
  );

  let last: Uint8Array | undefined;
  try {
    for (;;) {
      const step = ended ?? await next.promise;
      if ("error" in step) throw step.error;
      if (!step.resume) {
        if (!last || Buffer.compare(last, step.payload) !== 0) yield step.payload;
        return;
      }
      yield last = step.payload;
      next = Promise.withResolvers();
      step.resume();
    }
  } finally {
    left.abort();
    if (held && "resume" in held) held.resume!();
  }
}
