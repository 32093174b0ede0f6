import assert from "node:assert/strict";
import { join } from "node:path";
import { ROOT, tempFolder, tesseract } from "../support/cli.ts";
import { findProgram, testNeeding } from "../support/components.ts";

const MODEL = `
import { array, logMetric, z } from "tesseract";
export const InputSchema = z.object({ act: z.string() });
export const OutputSchema = z.object({ y: array([null], "float64") });
export async function apply({ act }) {
  console.error("started");
  if (act === "reject") Promise.reject(new RangeError("stray"));
  if (act === "timer") setTimeout(() => { throw new RangeError("stray"); });
  if (act === "metrics") for (;;) logMetric("k".repeat(100_000), 0.123456789);
  while (act === "spin");
  await new Promise((resolve) => setTimeout(resolve, 20));
  return { y: new Float64Array(act === "large" ? 2e6 : 1).fill(1 / 3) };
}`;
const TESSERACT = [Deno.execPath(), "run", "-A", join(ROOT, "main.ts")];
const model = () => tempFolder({ "tesseract_api.ts": MODEL });
const apply = (act, ...flags) => ["runtime", "apply", `{"inputs":{"act":"${act}"}}`, ...flags];

/** Starts a program whose stderr can be waited on. Use it with `await using`. */
function start([program, ...args], cwd) {
  const options = { args, cwd, stdin: "piped", stdout: "null", stderr: "piped" };
  const child = new Deno.Command(program, { ...options, signal: AbortSignal.timeout(60_000) })
    .spawn();
  const texts = child.stderr.pipeThrough(new TextDecoderStream()).values();
  let stderr = "";
  return Object.assign(child, {
    async printed(pattern) {
      while (!pattern.test(stderr)) {
        const { done, value } = await texts.next();
        assert.ok(!done, `Expected ${pattern} in: ${stderr}`);
        stderr += value;
      }
      return pattern.exec(stderr);
    },
  });
}

Deno.test("an error from a timer or a forgotten promise shows only the author's line", async () => {
  using folder = model();
  for (const act of ["reject", "timer"]) {
    const { code, stdout, stderr } = await tesseract(apply(act), { cwd: folder.path });
    assert.deepEqual([code, stdout], [1, ""]);
    assert.match(stderr, /^started\nRangeError: stray\n\s+at .*tesseract_api\.ts:[78]:\d+\)?\n/);
    assert.doesNotMatch(stderr, /invoke\.ts|Uncaught/);
  }
});

Deno.test("an output place that cannot be written is refused before the work", async () => {
  using folder = model();
  const cases = [
    [["--output-file", "."], 2, /--output-file: .* is a folder/],
    [["-o", "tesseract_api.ts/out"], 1, /Cannot make the output folder/],
  ];
  for (const [flags, expected, message] of cases) {
    const { code, stderr } = await tesseract(apply("none", ...flags), { cwd: folder.path });
    assert.equal(code, expected);
    assert.match(stderr, message);
    assert.doesNotMatch(stderr, /started/);
  }
});

testNeeding(
  "sh",
  findProgram("sh"),
  "a full disk leaves no half result or half metric",
  async () => {
    using folder = model();
    // Under a file size limit, a write first comes up short and then fails, as on a full disk.
    const limited = ["sh", "-c", `trap '' XFSZ; ulimit -f 16384; exec "$@"`, "sh", ...TESSERACT];
    for (const [act, file] of [["large", "result.json"], ["metrics", "logs/metrics.csv"]]) {
      await using child = start(
        [...limited, ...apply(act, "--output-file", "result.json")],
        folder.path,
      );
      await child.printed(new RegExp(`Cannot write .*${file}: File too large`));
      assert.equal((await child.status).code, 1);
      assert.deepEqual(folder.list(), ["logs", "tesseract_api.ts"]);
    }
    assert.match(
      Deno.readTextFileSync(folder.join("logs/metrics.csv")).slice(-30),
      /,0\.123456789,\d+\r\n$/,
    );
  },
);

Deno.test("--debug holds a command until a debugger lets it go", async () => {
  using folder = model();
  const command = [...TESSERACT, ...apply("none", "--debug", "--debugpy-port", "0")];
  await using child = start(command, folder.path);
  const [, address, port] = await child.printed(/Waiting for .* on (127\.0\.0\.1:(\d+))\n/);
  const clash = await tesseract(apply("none", "--debug", "--debugpy-port", port), {
    cwd: folder.path,
  });
  assert.match(clash.stderr, /Cannot listen for a debugger.*Choose another --debugpy-port/);
  assert.deepEqual(folder.list(), ["tesseract_api.ts"]);

  const [target] = await (await fetch(`http://${address}/json/list`)).json();
  const socket = new WebSocket(target.webSocketDebuggerUrl);
  socket.onopen = () => socket.send('{"id":1,"method":"Runtime.runIfWaitingForDebugger"}');
  await child.printed(/started/);
  socket.close();
  assert.equal((await child.status).code, 0);
});

testNeeding("sh", findProgram("sh"), "a server ends with its parent's pipe", async () => {
  using folder = model();
  const serve = ["runtime", "--gpu-transport", "none", "serve", "-p", "0", "--parent-pipe-fd", "9"];
  await using child = start(
    ["sh", "-c", 'exec "$@" 9<&0', "sh", ...TESSERACT, ...serve],
    folder.path,
  );
  const [url] = await child.printed(/http:\S+(?=\n)/);
  assert.deepEqual(await (await fetch(`${url}/health`)).json(), { status: "ok" });
  await child.stdin.close();
  assert.equal((await child.status).code, 0);
});

const AS_INIT = ["unshare", "--user", "--map-root-user", "--pid", "--fork", "--kill-child"];
const canBeInit = findProgram("unshare") &&
  new Deno.Command("unshare", { args: [...AS_INIT.slice(1), "true"] }).outputSync().success;

testNeeding("PID namespaces", canBeInit, "Ctrl-C ends a busy loop in process 1", async () => {
  using folder = model();
  await using child = start([...AS_INIT, ...TESSERACT, ...apply("spin")], folder.path);
  await child.printed(/started/);
  const init = Number(Deno.readTextFileSync(`/proc/${child.pid}/task/${child.pid}/children`));
  const signal = (name) => {
    try {
      Deno.kill(init, name);
    } catch {
      // It has ended.
    }
  };
  const again = setInterval(() => signal("SIGINT"), 200);
  const givenUp = setTimeout(() => signal("SIGKILL"), 30_000);
  const { code } = await child.status;
  clearInterval(again);
  clearTimeout(givenUp);
  assert.equal(code, 130);
});
