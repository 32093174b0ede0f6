import assert from "node:assert/strict";
import { testWithAdapter } from "../gpu/device/support.ts";
import { EXAMPLE, tesseract } from "../support/cli.ts";

/** Hides every adapter, by asking for the back end of another system. */
const NO_ADAPTER = { DENO_WEBGPU_BACKEND: Deno.build.os === "darwin" ? "dx12" : "metal" };

const JACOBIAN = JSON.stringify({
  inputs: { u0: [0.1, 0.5, 0.9] },
  jac_inputs: ["u0"],
  jac_outputs: ["u"],
});

testWithAdapter("doctor tests the adapter in use and times it", async () => {
  const { code, stdout, stderr } = await tesseract(["doctor"]);
  assert.deepEqual([code, stderr], [0, ""]);
  assert.equal(
    stdout.match(/^Self-test of .*: passed, with an error of \d\.\de-[5-9]$/gm).length,
    2,
  );
  assert.match(stdout, /CPU threads: \d+ ms/);
  const software = stdout.includes("(software, in use)");
  assert.equal(/says nothing of a GPU/.test(stdout), software);
  assert.equal(/GPU: \d+ ms/.test(stdout), !software);
});

Deno.test("with no adapter, doctor says what to install and --device gpu is an error", async () => {
  const doctor = await tesseract(["doctor"], { env: NO_ADAPTER });
  assert.equal(doctor.code, 0);
  assert.match(doctor.stdout, /No WebGPU adapter was found[^]*mesa-vulkan-drivers/);

  const env = { ...NO_ADAPTER, TESSERACT_DEVICE: "gpu" };
  const { code, stdout, stderr } = await tesseract(["run", EXAMPLE, "jacobian", JACOBIAN], { env });
  assert.deepEqual([code, stdout], [1, ""]);
  assert.match(stderr, /cannot run on the GPU, because no WebGPU adapter was found/);
  assert.doesNotMatch(stderr, /^\s+at /m);
});
