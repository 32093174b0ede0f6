import assert from "node:assert/strict";
import { testWithAdapter } from "../../../gpu/device/support.ts";
import { relativeError } from "../../../support/reaction_diffusion.ts";
import { serve } from "../../../support/server.ts";

const source = `
  import { array, differentiable, finiteDifferences, z } from "tesseract";
  export const InputSchema = z.object({ x: differentiable(array(["n"], null)) });
  export const OutputSchema = z.object({ y: differentiable(array(["n"], null)) });
  export function apply({ x }) {
    return { y: x.data.map((v) => v > 2 ? v * v : v * v * v) };
  }
  export const { jacobian } = finiteDifferences(apply);`;

testWithAdapter("a served gradient says in its header how much of it the device did", async () => {
  await using server = await serve({ source }, { env: { TESSERACT_DEVICE: "gpu" } });
  const jacobian = async (buffer, dtype) => {
    const x = { shape: [2], dtype, data: { buffer, encoding: "json" } };
    const body = JSON.stringify({ inputs: { x }, jac_inputs: ["x"], jac_outputs: ["y"] });
    const response = await fetch(`${server.url}/jacobian`, { method: "POST", body });
    assert.equal(response.status, 200, server.log);
    return [
      response.headers.get("Tesseract-Device"),
      (await response.json()).y.x.data.buffer.flat(),
    ];
  };
  for (
    const [x, dtype, expected] of [
      [[1, 3], "float64", "gpu"],
      [[1, 3], "float32", "gpu"],
      // Closer to the branch than float32 can tell.
      [[1, 2 + 2e-7], "float64", "gpu+cpu"],
    ]
  ) {
    const [device, values] = await jacobian(x, dtype);
    assert.equal(device, expected);
    assert.ok(relativeError(values, [3, 0, 0, 2 * x[1]]) < 1e-4, `${dtype}: ${values}`);
  }
  await server.logged(/1 of 2 directions redone on the CPU, because the two points take different/);
});
