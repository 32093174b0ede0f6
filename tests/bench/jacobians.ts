/** The Jacobian of examples/reaction_diffusion, with 256 cells and 200 steps. */
import assert from "node:assert/strict";
import { join } from "node:path";
import { Tesseract } from "tesseract";
import { decodeEnvelopes } from "../../encodings/json/decode_envelopes.ts";
import { readPayload } from "../../encodings/json/payload_reader.ts";
import { lastDeviceCounts } from "../../runtime/gradients/gpu/try_device.ts";
import { EXAMPLE, tempFolder } from "../support/cli.ts";
import { exactJacobian, initialField, relativeError } from "../support/reaction_diffusion.ts";
import { figure, median, medians, milliseconds, printTimes } from "./measure.ts";
import { MODELS, start } from "./servers.ts";

const u0 = initialField(256);
const QUIET = { loglevel: "warning" };

function printError(where, { u }, limit) {
  const exact = exactJacobian(u0);
  const error = Math.max(
    relativeError(u.u0.data, exact.u0),
    relativeError(u.rate.data, exact.rate),
  );
  console.log(
    `${where}: ${error.toExponential(1)} of the largest entry (limit ${limit.toExponential()})`,
  );
  assert.ok(error <= limit);
}

export async function benchmarkAccuracy() {
  await using model = await Tesseract.fromApi(EXAMPLE, { ...QUIET, device: "cpu" });
  const jacobian = await model.jacobian({ u0 }, ["u0", "rate"], ["u"]);
  printError("Error on the CPU against the tangent-linear model", jacobian, 1e-7);
}

export async function benchmarkDevice() {
  const { info } = await navigator.gpu.requestAdapter();
  const kind = info.isFallbackAdapter ? "a SOFTWARE adapter, not a GPU" : "hardware";
  console.log(`WebGPU on ${info.description} (${kind})`);
  await using model = await Tesseract.fromApi(EXAMPLE, { ...QUIET, device: "gpu" });
  let jacobian;
  const onDevice = (device) => assert.equal(device, "gpu");
  const time = () =>
    milliseconds(async () => {
      jacobian = await model.jacobian({ u0 }, ["u0", "rate"], ["u"], { onDevice });
    });
  const first = await time();
  const [warm] = await medians(5, time);
  printError("  Error against the tangent-linear model", jacobian, 1e-5);
  const { dispatches, invocations, bytesUploaded, bytesDownloaded } = lastDeviceCounts();
  console.log(
    `  ${figure(warm)} ms warm, ${figure(first)} ms at first; ${dispatches} dispatches, ` +
      `${invocations} invocations, ${bytesUploaded} bytes up, ${bytesDownloaded} bytes down`,
  );
}

export async function benchmarkJacobians() {
  const body = { inputs: { u0: [...u0] }, jac_inputs: ["u0"], jac_outputs: ["u"] };
  using folder = tempFolder({ "request.json": JSON.stringify(body) });
  const [request, answer] = [folder.join("request.json"), folder.join("answer.json")];
  const exact = exactJacobian(u0).u0;
  const spsa = join(MODELS, "reaction_diffusion_spsa.ts");
  const cases = [
    ["Central Jacobian", EXAMPLE, {}, 100, 15],
    ["The same with --no-simd", EXAMPLE, { TESSERACT_SIMD: "0" }, 1, 1],
    ["SPSA Jacobian, 16 samples", spsa, { BENCH_SPSA: "1" }, 30, 7],
  ];
  const time = (server, calls, saveAs) =>
    server.post("/jacobian", request, "json+base64", { calls, saveAs });
  const check = async (server, isSpsa) => {
    await time(server, 1, answer);
    const { data } = decodeEnvelopes(readPayload(Deno.readFileSync(answer))).u.u0;
    // SPSA is noisy entry by entry, but its projection on the exact Jacobian is near 1.
    const dot = (values) => values.reduce((sum, value, i) => sum + value * exact[i], 0);
    if (isSpsa) assert.ok(Math.abs(dot(data) / dot(exact) - 1) < 0.5);
    else assert.ok(relativeError(data, exact) < 1e-6);
  };
  for (const [work, apiPath, env, aim, turns] of cases) {
    await using theirs = await start(join(MODELS, "reaction_diffusion.py"), env);
    const [theirFirst] = await time(theirs, 1);
    await check(theirs, apiPath === spsa);
    // A server has only one second call, so each turn starts a new one, and then times theirs.
    const [runs, theirTimes] = [[], []];
    for (let turn = 0; turn < turns; turn++) {
      await using ours = await start(apiPath, { ...env, TESSERACT_DEVICE: "cpu" });
      // These follow one another at once, so that none gains from a pause.
      runs.push(await time(ours, 150));
      await check(ours, apiPath === spsa);
      theirTimes.push(...await time(theirs, 1));
    }
    const calls = (from, to) => median(runs.flatMap((times) => times.slice(from - 1, to)));
    const theirsWarm = median(theirTimes);
    printTimes(work, calls(101, 150), theirsWarm, aim);
    for (const k of [2, 3, 4, 5]) printTimes(`  our call ${k}`, calls(k, k), theirsWarm, aim);
    console.log(
      `  first call: ours ${figure(calls(1, 1))} ms, tesseract-core ${figure(theirFirst)} ms`,
    );
  }
}
