import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { readNpz } from "../../../encodings/binary/npz.ts";
import { selfCommand } from "../../../platform/installation.ts";
import { testOnSlurm } from "../../runtime/gradients/executors/slurm/support.ts";
import { commandThatListens, ROOT, tempFolder, tesseract } from "../../support/cli.ts";
import { succeeded } from "../../support/executable.ts";
import { eventually } from "../../support/server.ts";

const SOURCE = `import { array, z } from "tesseract";
  export const InputSchema = z.object({
    n: z.int().default(2),
    mode: z.string().default("plain"),
    shape: z.object({ gain: z.number(), shift: z.number() }).default({ gain: 1, shift: 10 }),
    x: array([2], "float64").default([0, 0]),
  });
  export const OutputSchema = z.object({ n: z.int(), u: array([null], "float64") });
  export function apply({ n, mode, shape, x }) {
    if (mode === "bad") throw new Error('=No, "really"\\nnot');
    if (mode === "hang" && !Deno.env.get("CURED")) for (Deno.writeTextFileSync("hanging", "");;);
    return { n, u: Array.from({ length: n }, (_, i) => shape.gain * i + shape.shift + x.data[1]) };
  }`;

const project = (files = {}) => tempFolder({ "tesseract_api.ts": SOURCE, ...files });
const sweep = (folder, line) => tesseract(["sweep", ".", ...line.split(" ")], { cwd: folder.path });

function startSweep(folder, line, env = {}, [program, ...own] = selfCommand()) {
  const args = [...own, "sweep", ".", ...line.split(" ")];
  const streams = { stdin: "null", stdout: "piped", stderr: "piped" };
  const child = new Deno.Command(program, { args, cwd: folder.path, env, ...streams }).spawn();
  const ended = child.output().then(({ code, stdout, stderr }) => {
    return {
      code,
      stdout: new TextDecoder().decode(stdout),
      stderr: new TextDecoder().decode(stderr),
    };
  });
  return Object.assign(ended, { interrupt: () => child.kill("SIGINT") });
}

Deno.test("a grid gives a row a point, with a failure's reason as text in its own", async () => {
  using folder = project();
  const { code, stdout, stderr } = await sweep(
    folder,
    "shape.gain=3 --vary mode=a<b,bad --vary n=1:2:2 --plot p.svg",
  );
  const error = `"'=No, ""really"" not"`;
  assert.deepEqual(stdout.split("\n"), [
    "mode,n,outputs.n,u[0],u[1],error",
    "a<b,1,1,10,,",
    "a<b,2,2,10,13,",
    `bad,1,,,,${error}`,
    `bad,2,,,,${error}`,
    "",
  ]);
  assert.equal(code, 1);
  assert.match(stderr, /2 of 4 points failed/);
  assert.match(Deno.readTextFileSync(folder.join("p.svg")), />mode = a&#60;b</);
  assert.deepEqual(folder.list(), ["p.svg", "tesseract_api.ts"]);
});

Deno.test("a file's rows cross a list of arrays, and an .npz stacks the outputs", async () => {
  using folder = project({ "runs.csv": "shape.gain,mode\n2,ok\n5,bad\n" });
  assert.equal(
    (await sweep(folder, "--points runs.csv --vary x=[0,1],[0,2] --output-file out.npz")).code,
    1,
  );
  const arrays = readNpz(Deno.readFileSync(folder.join("out.npz")));
  assert.deepEqual([...arrays.keys()], ["shape.gain", "mode", "x", "n", "u", "error"]);
  assert.deepEqual([arrays.get("u").shape, arrays.get("x").shape], [[4, 2], [4, 2]]);
  assert.deepEqual([...arrays.get("u").data], [11, 13, 12, 14, NaN, NaN, NaN, NaN]);
  assert.deepEqual(arrays.get("error").map(Boolean), [false, false, true, true]);
});

Deno.test("a row of text above the first number is a point, and not the header", async () => {
  using folder = project({ "runs.csv": "mode\nplain\nn\n7\n" });
  const { stdout } = succeeded(await sweep(folder, "--points runs.csv"));
  assert.deepEqual(stdout.match(/^\w+/gm), ["mode", "plain", "n", "7"]);
});

Deno.test("samples cover each range, list and run of integers evenly", async () => {
  using folder = project();
  const { stdout } = succeeded(
    await sweep(folder, "--vary shape.gain=-3:3 --vary n=1:3 --vary mode=a,b --samples 6"),
  );
  const rows = stdout.trim().split("\n").slice(1).map((row) => row.split(","));
  const sorted = (k, read = Math.floor) =>
    rows.map((row) => read(row[k])).sort((a, b) => a < b ? -1 : 1);
  assert.deepEqual(sorted(0), [-3, -2, -1, 0, 1, 2]);
  assert.deepEqual(sorted(1, Number), [1, 1, 2, 2, 3, 3]);
  assert.deepEqual(sorted(2, String), [..."aaabbb"]);
});

Deno.test("Ctrl-C keeps the finished rows, even while a point is in a busy loop", async () => {
  using folder = project();
  const command = commandThatListens(folder.join("listening"));
  const running = startSweep(folder, "n=1 --vary mode=a,b,hang,c --threads 1", {}, command);
  await eventually(() => ["hanging", "listening"].every((name) => existsSync(folder.join(name))));
  running.interrupt();
  const { code, stdout, stderr } = await running;
  assert.deepEqual([code, stdout], [130, "mode,n,u[0],error\na,1,10,\nb,1,10,\n"]);
  assert.match(stderr, /2 of 4 points done/);
});

Deno.test("a design that makes no sense is refused before any work", async () => {
  using folder = project();
  const cases = {
    "n=1": /Say what to vary/,
    "--vary mod=a": /Did you mean "mode"/,
    "--vary n=1:9": /needs a count/,
    "--vary n=0:1:3": /whole numbers, but this range holds 0.5/,
    "--vary n=0.2:0.8 --samples 2": /whole numbers, but this range holds none/,
    "--vary shape.gain=0:1:0.1": /how many values to take, and not the step/,
    "--vary n=1 --vary n=2": /varied twice/,
    "--vary n=1 --plot p.png": /draws SVG/,
  };
  for (const [line, message] of Object.entries(cases)) {
    const { code, stdout, stderr } = await sweep(folder, line);
    assert.deepEqual([code, stdout], [2, ""], stderr);
    assert.match(stderr, message);
  }
});

Deno.test("10,000 points of projectile come out in order", async () => {
  using folder = tempFolder();
  const grid = ["--vary", "speed=1:100:100", "--vary", "angle=0:49.5:100"];
  const result = await tesseract(["sweep", join(ROOT, "examples/projectile"), ...grid], {
    cwd: folder.path,
  });
  const rows = succeeded(result).stdout.trim().split("\n").slice(1);
  assert.equal(rows.length, 10_000);
  rows.forEach((row, k) => {
    const [speed, angle, distance] = row.split(",").map(Number);
    assert.deepEqual([speed, angle], [1 + Math.floor(k / 100), k % 100 / 2]);
    assert.ok(Math.abs(distance - speed ** 2 * Math.sin(angle * Math.PI / 90) / 9.81) < 1e-9);
  });
});

testOnSlurm("a sweep on Slurm", {
  async "keeps its finished shards through Ctrl-C, and goes on from them"() {
    using folder = project();
    const PATH = `${join(Deno.env.get("TESSERACT_TEST_SLURM"), "bin")}:${Deno.env.get("PATH")}`;
    const line =
      "n=1 --vary mode=a,bad,hang --executor slurm --slurm-shard-size 2 --slurm-max-running 1";
    const first = startSweep(folder, line, { PATH });
    await eventually(() => existsSync(folder.join("hanging")), "the second shard", 120_000);
    first.interrupt();
    assert.equal((await first).code, 130);
    Deno.removeSync(folder.join("hanging"));

    const { code, stdout, stderr } = await startSweep(folder, line, { PATH, CURED: "1" });
    assert.match(stderr, /Resuming with 2 of 3 points done/);
    assert.match(stdout, /^mode,n,u\[0\],error\na,1,10,\nbad,,,.*really.*\nhang,1,10,\n$/);
    assert.deepEqual([code, folder.list()], [1, ["tesseract_api.ts"]]);
  },
});
