import { fileURLToPath } from "node:url";
import { selfCommand } from "../../platform/installation.ts";
import { commandAfter } from "./cli.ts";
import { stillClockIn } from "./clock.ts";

/** Polls until `condition` gives something truthy, and returns that. */
export async function eventually(condition, what = String(condition), timeout = 90_000) {
  for (const deadline = Date.now() + timeout; Date.now() < deadline;) {
    const value = await condition();
    if (value) return value;
    await new Promise((resolve) => setTimeout(resolve, 20));
  }
  throw new Error(`Gave up waiting for ${typeof what === "function" ? what() : what}`);
}

/**
 * Starts a real `tesseract serve` on a free loopback port. Use it with `await using`.
 *
 * `target` is a folder or module (path or file URL), or `{ source }`, the text of a
 * `tesseract_api.ts`. Options: `args` (more flags), `env`, and `outputPath` (by default a temporary
 * folder that is removed afterwards). With `stillClock`, no time limit or grace runs out, and no
 * load is late, until the test calls `advance`.
 */
export async function serve(target, { args = [], env = {}, outputPath, stillClock } = {}) {
  const scratch = Deno.realPathSync(Deno.makeTempDirSync({ prefix: "served-" }));
  outputPath ??= `${scratch}/output`;
  let apiPath = target instanceof URL ? fileURLToPath(target) : target;
  if (target.source !== undefined) {
    Deno.mkdirSync(`${scratch}/project`);
    apiPath = `${scratch}/project/tesseract_api.ts`;
    Deno.writeTextFileSync(apiPath, target.source);
  }
  const clock = stillClock && stillClockIn(`${scratch}/clock`);
  const [program, ...own] = clock ? commandAfter(clock.source) : selfCommand();
  const child = new Deno.Command(program, {
    args: [...own, "serve", apiPath, "--port", "0", "--output-path", outputPath, ...args],
    env: { NO_COLOR: "1", ...env },
    stdin: "null",
    stdout: "piped",
    stderr: "piped",
  }).spawn();

  let log = "";
  let running = true;
  const exited = child.status.finally(() => running = false);
  const drained = Promise.all([child.stdout, child.stderr].map(async (stream) => {
    for await (const text of stream.pipeThrough(new TextDecoderStream())) {
      log = (log.length > 2 ** 21 ? log.slice(-(2 ** 20)) : log) + text;
    }
  }));

  const server = {
    /** The address, with the path prefix if there is one, and no final slash. */
    url: "",
    apiPath,
    outputPath,
    pid: child.pid,
    /** Resolves to the server's exit status. */
    exited,
    /** Moves a still clock on by that many milliseconds. */
    advance: (ms) => clock.advance(ms),
    /** What the server and its handlers have printed so far. */
    get log() {
      return log;
    },
    /** Waits until the log matches, and returns the match. */
    logged: (pattern) => eventually(() => pattern.exec(log), () => `${pattern} in:\n${log}`),
    get: (path, init = {}) => fetch(server.url + path, init),
    /** Posts a string, bytes, a stream or a form as it is, and anything else as JSON. */
    post(path, body, init = {}) {
      const isJson = body?.constructor === Object || Array.isArray(body);
      return fetch(server.url + path, {
        method: "POST",
        body: isJson ? JSON.stringify(body) : body,
        ...init,
        headers: { ...(isJson && { "content-type": "application/json" }), ...init.headers },
      });
    },
    kill(signal = "SIGTERM") {
      try {
        if (running) child.kill(signal);
      } catch (error) {
        // It may have ended just before its status is heard.
        if (!/already terminated/.test(error.message)) throw error;
      }
    },
    async [Symbol.asyncDispose]() {
      // A second signal stops the calls that the first would wait for.
      server.kill();
      const again = setInterval(() => server.kill(), 300);
      const force = setTimeout(() => server.kill("SIGKILL"), 10_000);
      await exited;
      clearInterval(again);
      clearTimeout(force);
      await drained;
      Deno.removeSync(scratch, { recursive: true });
    },
  };

  const address = () => /Serving .* at (http:\S+)\n/.exec(log)?.[1];
  await eventually(() => address() || !running, "the server").catch(() => {});
  if (!address()) {
    await server[Symbol.asyncDispose]();
    throw new Error(`The server did not start (exit code ${(await exited).code}):\n${log}`);
  }
  server.url = address().replace("0.0.0.0", "127.0.0.1");
  return server;
}
