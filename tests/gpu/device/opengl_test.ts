/** Mesa's OpenGL compiler regroups float arithmetic, as those of hardware drivers may. */
import assert from "node:assert/strict";
import { ROOT } from "../../support/cli.ts";
import { testNeeding } from "../../support/components.ts";

const env = { DENO_WEBGPU_BACKEND: "gl", TESSERACT_TEST_NO_SKIPS: "1", NO_COLOR: "1" };
const deno = (...args) => new Deno.Command(Deno.execPath(), { args, env, cwd: ROOT }).output();
const probe = await deno("eval", "Deno.exit(await navigator.gpu.requestAdapter() ? 0 : 1)");

testNeeding(
  "an OpenGL adapter",
  probe.success,
  "the maths library survives regrouping",
  async () => {
    const { success, stdout } = await deno(
      "test",
      "-A",
      "--no-check",
      "tests/gpu/wgsl/library_test.ts",
    );
    assert.ok(success, new TextDecoder().decode(stdout));
  },
);
