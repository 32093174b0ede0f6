/** Clocks that move only when told to, so that the load on the machine cannot matter. */

/** Holds this thread's `performance.now` still. Timers still fire. Use it with `using`. */
export function stillClock() {
  let now = performance.now();
  performance.now = () => now;
  return {
    advance: (ms) => void (now += ms),
    [Symbol.dispose]: () => void delete performance.now,
  };
}

/**
 * The same for the main thread of another process, which must run `source` first. The time is the
 * length of `file`, since that changes at one stroke.
 */
export function stillClockIn(file) {
  Deno.writeTextFileSync(file, "");
  return {
    source: `performance.now = () => Deno.statSync(${JSON.stringify(file)}).size;`,
    advance: (ms) => Deno.truncateSync(file, Deno.statSync(file).size + ms),
  };
}
