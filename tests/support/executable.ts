import assert from "node:assert/strict";

/** Runs a program to its end. `json` is its stdout parsed, and demands success. */
export async function run([program, ...args], { stdin = undefined, ...options } = {}) {
  const child = new Deno.Command(program, {
    args,
    ...options,
    env: { NO_COLOR: "1", ...options.env },
    stdin: stdin === undefined ? "null" : "piped",
    stdout: "piped",
    stderr: "piped",
  }).spawn();
  const [output] = await Promise.all([
    child.output(),
    stdin !== undefined && new Blob([stdin]).stream().pipeTo(child.stdin).catch(() => {}),
  ]);
  const [stdout, stderr] = [output.stdout, output.stderr].map((b) => new TextDecoder().decode(b));
  return {
    code: output.code,
    stdout,
    stderr,
    get json() {
      return JSON.parse(succeeded(this).stdout);
    },
  };
}

export function succeeded(result) {
  assert.equal(result.code, 0, `${result.stdout}\n${result.stderr}`);
  return result;
}

/** Starts a program and waits until its stderr matches `ready`. Use it with `await using`. */
export async function start([program, ...args], ready, options = {}) {
  const child = new Deno.Command(program, {
    args,
    ...options,
    env: { NO_COLOR: "1", ...options.env },
    stdin: "null",
    stdout: "null",
    stderr: "piped",
  }).spawn();
  let log = "";
  const { promise, resolve, reject } = Promise.withResolvers();
  const drained = (async () => {
    for await (const text of child.stderr.pipeThrough(new TextDecoderStream())) {
      if (ready.test(log += text)) resolve(ready.exec(log));
    }
    reject(new Error(`${program} ended without printing ${ready}:\n${log}`));
  })();
  let running = true;
  const status = child.status.finally(() => running = false);
  const stop = async (signal = "SIGTERM") => {
    if (running) child.kill(signal);
    await drained;
    return { ...await status, log };
  };
  return { match: await promise, log: () => log, stop, [Symbol.asyncDispose]: () => stop() };
}

/** Compares an array of a json response, flattened, with `expected` to `tolerance`. */
export function assertArrayClose(envelope, expected, tolerance) {
  const [got, want] = [envelope.data.buffer, expected].map((values) => [values].flat(Infinity));
  assert.equal(got.length, want.length);
  for (const [i, value] of want.entries()) {
    assert.ok(Math.abs(got[i] - value) <= tolerance, `[${i}]: got ${got[i]}, expected ${value}`);
  }
}
