import assert from "node:assert/strict";
import { tempFolder, tesseract } from "../../support/cli.ts";

const MODEL = `
import { array, differentiable, scalar, z } from "tesseract";
export const InputSchema = z.object({
  x: differentiable(array(["n"], "float64")),
  spoil: z.boolean().default(false),
  group: z.boolean().default(false),
  short: z.boolean().default(false),
});
export const OutputSchema = z.object({
  logs: z.object({ y: differentiable(array(["n"], "float32")) }),
  first: scalar("float64"),
  three: array([3], "float64"),
  free: z.any(),
});
export function apply({ x, spoil, group, short }) {
  if (spoil) x.data[0] = NaN;
  const y = Float32Array.from(x.data, Math.log);
  if (group) return { logs: { y }, first: 0, three: [1, 2, 3], free: Object.groupBy([NaN], () => "a") };
  return { logs: { y }, first: y[0], three: short ? [1] : [1, 2, 3], free: Float32Array.of(short ? 1 / x.data[0] : 0) };
}
export const vectorJacobianProduct = ({ x }) => ({ x: x.data.map((v) => 1 / v) });
`;

Deno.test("a doubtful result gets one warning that names the output", async (t) => {
  using folder = tempFolder({ "tesseract_api.ts": MODEL });
  const warnings = async (inputs, command = "apply", rest = {}) => {
    const payload = JSON.stringify({ inputs, ...rest });
    const { code, stderr } = await tesseract(["run", folder.path, command, payload]);
    assert.equal(code, 0, stderr);
    return stderr.split("\n").filter((line) => line.startsWith("Warning"));
  };
  const nonFinite = (names) => [`Warning: NaN or infinity in ${names}, from finite inputs`];

  await t.step("none for a sound one, or for NaN that was sent", async () => {
    assert.deepEqual(await warnings({ x: [1, 2] }), []);
    const buffer = new Uint8Array(Float64Array.of(NaN, 1).buffer).toBase64();
    const x = { shape: [2], dtype: "float64", data: { buffer, encoding: "base64" } };
    assert.deepEqual(await warnings({ x }), []);
  });
  await t.step("NaN and infinity, also where the handler wrote it into its input", async () => {
    assert.deepEqual(await warnings({ x: [1, 1, 1, 1, 0] }), nonFinite('the output "logs.y"'));
    assert.deepEqual(
      await warnings({ x: [1], spoil: true }),
      nonFinite('the output "logs.y", "first"'),
    );
  });
  await t.step("a typed array where the schema allows anything", async () => {
    assert.match((await warnings({ x: [0], short: true })).join(), /"first", "free"/);
  });
  await t.step("in an object with no prototype", async () => {
    assert.deepEqual(await warnings({ x: [1], group: true }), nonFinite('the output "free.a.[0]"'));
  });
  await t.step("an infinite derivative", async () => {
    const rest = {
      vjp_inputs: ["x"],
      vjp_outputs: ["logs.y"],
      cotangent_vector: { "logs.y": [1] },
    };
    assert.deepEqual(
      await warnings({ x: [0] }, "vector-jacobian-product", rest),
      nonFinite('the derivative at "x"'),
    );
  });
  await t.step("a size of 1 that is stretched", async () => {
    const [warning, ...others] = await warnings({ x: [1], short: true });
    assert.match(warning, /stretch the output "three" from shape \[1\] to \[3\]/);
    assert.deepEqual(others, []);
  });
});
