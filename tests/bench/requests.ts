/** Small calls: one from the command line, and many over HTTP. */
import assert from "node:assert/strict";
import { basename, join } from "node:path";
import { tempFolder } from "../support/cli.ts";
import { figure, medians, milliseconds, output, printRatio, printTimes } from "./measure.ts";
import { MODELS, runtimeFor, start } from "./servers.ts";

const PAYLOAD = JSON.stringify({ inputs: { x: [1.5, 2.5, 3.5] } });
const TWINS = ["echo.ts", "echo.py"].map((name) => join(MODELS, name));
const UNITS = { us: 1e-3, ms: 1, s: 1e3 };

export async function benchmarkOneShot() {
  using folder = tempFolder();
  const [ours, theirs] = await Promise.all(TWINS.map(async (apiPath) => {
    const command = [...await runtimeFor(apiPath), "apply", PAYLOAD];
    // A copy, so that Python may keep its bytecode beside it.
    const env = { TESSERACT_API_PATH: folder.join(basename(apiPath)) };
    Deno.copyFileSync(apiPath, env.TESSERACT_API_PATH);
    return () =>
      milliseconds(async () => {
        const result = JSON.parse(await output(command, { cwd: folder.path, env }));
        assert.deepEqual(result.y.data.buffer, [1.5, 2.5, 3.5]);
      });
  }));
  printTimes("One-shot apply", ...await medians(21, ours, theirs), 8);
}

export async function benchmarkSmallRequests() {
  const script = `wrk.method = "POST"\nwrk.body = '${PAYLOAD}'\n` +
    'wrk.headers["Content-Type"] = "application/json"\n';
  using folder = tempFolder({ "post.lua": script });
  await using ours = await start(TWINS[0]);
  await using theirs = await start(TWINS[1]);
  const wrk = async ({ url }, connections) => {
    const flags = ["-t1", `-c${connections}`, "-d2s", "--latency", "-s", folder.join("post.lua")];
    const report = await output(["wrk", ...flags, `${url}/apply`]);
    assert.doesNotMatch(report, /Non-2xx|Socket errors/);
    const [, value, unit] = /50%\s+([\d.]+)(\w+)/.exec(report);
    return { latency: value * UNITS[unit], rate: Number(/Requests\/sec:\s+(\S+)/.exec(report)[1]) };
  };
  const both = (connections, key) =>
    medians(3, ...[ours, theirs].map((s) => async () => (await wrk(s, connections))[key]));

  printTimes("Small apply, one connection", ...await both(1, "latency"), 3);
  const rates = await both(16, "rate");
  const shown = rates.map((rate) => `${figure(rate)}/s`);
  printRatio("Small apply, 16 connections", ...shown, rates[0] / rates[1], 6);
}
