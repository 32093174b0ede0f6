/** A process has one Vulkan driver, so the device's tests run again in a child that has SwiftShader. */
import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { ROOT, tesseract } from "../../support/cli.ts";
import { testNeeding } from "../../support/components.ts";

/** Debian's chromium-common installs it here. */
const DRIVER = Deno.env.get("TESSERACT_TEST_SWIFTSHADER") ??
  "/usr/lib/chromium/vk_swiftshader_icd.json";

const FILES = [
  "tests/gpu/wgsl/",
  "tests/gpu/device/run_batch_test.ts",
  "tests/gpu/device/fuzz_test.ts",
  "tests/runtime/gradients/gpu/models_test.ts",
];

testNeeding(
  "SwiftShader",
  existsSync(DRIVER),
  "a second driver passes the device's tests",
  async () => {
    const env = {
      DENO_WEBGPU_BACKEND: "vulkan",
      VK_ICD_FILENAMES: DRIVER,
      TESSERACT_TEST_NO_SKIPS: "1",
      NO_COLOR: "1",
    };
    const doctor = await tesseract(["doctor"], { env });
    assert.match(doctor.stdout, /Adapter: SwiftShader.*in use/);
    assert.equal(doctor.code, 0, doctor.stderr);

    const args = ["test", "-A", "--no-check", ...FILES];
    const { success, stdout, stderr } = await new Deno.Command(Deno.execPath(), {
      args,
      env,
      cwd: ROOT,
    }).output();
    assert.ok(success, [stdout, stderr].map((bytes) => new TextDecoder().decode(bytes)).join("\n"));
  },
);
