/**
 * A module answers one call at a time, as it does in a server's worker. Its author may therefore
 * keep buffers between calls, which overlapping calls would fill with each other's numbers.
 */
import { AsyncLocalStorage } from "node:async_hooks";

/** Lets other calls run while `waiting` is pending. */
export type StandAside = (waiting: Promise<void>) => Promise<void>;

const lastTurns = new WeakMap<object, Promise<void>>();
/** The modules that the running code was called from. */
const callers = new AsyncLocalStorage<readonly object[]>();

/** Runs `work` once earlier calls of `module` have ended. One that calls itself does not wait. */
export async function inTurn<T>(
  module: object,
  work: (standAside: StandAside) => Promise<T>,
): Promise<T> {
  const outer = callers.getStore() ?? [];
  if (outer.includes(module)) return await work((waiting) => waiting);
  let leave = await enter(module);
  const standAside: StandAside = async (waiting) => {
    leave();
    await waiting;
    leave = await enter(module);
  };
  try {
    return await callers.run([...outer, module], work, standAside);
  } finally {
    leave();
  }
}

async function enter(module: object): Promise<() => void> {
  const previous = lastTurns.get(module);
  const { promise, resolve } = Promise.withResolvers<void>();
  lastTurns.set(module, promise);
  await previous;
  return resolve;
}
