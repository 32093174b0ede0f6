import assert from "node:assert/strict";
import { EXAMPLE, tempFolder, tesseract } from "../support/cli.ts";

const moduleWith = (inputs, outputs, body) => ({
  "tesseract_api.ts": `import { array, differentiable, finiteDifferences, z } from "tesseract";
const field = () => differentiable(array([null], "float64"));
export const InputSchema = ${inputs};
export const OutputSchema = ${outputs};
export function apply({ x }) {
  ${body}
}
export const { jacobian } = finiteDifferences(apply);`,
});

Deno.test("check says which loops run in parallel, and --emit-wgsl prints the shader alone", async () => {
  const { code, stdout, stderr } = await tesseract(["run", EXAMPLE, "check", "--emit-wgsl"]);
  assert.equal(code, 0);
  assert.match(stderr, /apply compiles for a GPU/);
  assert.match(
    stderr,
    /tesseract_api.ts:15: a loop of 200 runs in order, as a chain of dispatches, because/,
  );
  assert.match(stderr, /tesseract_api.ts:16: a loop of 64 runs in parallel/);
  assert.match(stdout, /@compute[^]*fn p_mul/);
  assert.doesNotMatch(stdout, /passes the check|compiles for/);
});

Deno.test("check names the line and construct that keep a model off the GPU, and still passes", async () => {
  const body = "return { y: x.data.map((v) => v + Math.random()) };";
  using folder = tempFolder(
    moduleWith("z.object({ x: field() })", "z.object({ y: field() })", body),
  );
  const { code, stderr } = await tesseract(["run", folder.path, "check"]);
  assert.equal(code, 0);
  assert.match(
    stderr,
    /does not compile for a GPU.*\n.*tesseract_api.ts:6:\d+: .*Math.random.*\n {2}\w+/,
  );
  const shader = await tesseract(["run", folder.path, "check", "--emit-wgsl"]);
  assert.deepEqual([shader.code, shader.stdout], [1, ""]);
});

Deno.test("check asks for a payload where it cannot make inputs up, and compiles for one", async () => {
  using folder = tempFolder(moduleWith(
    "z.object({ x: field() }).refine(({ x }) => x.shape[0] === 40)",
    "z.object({ rows: z.array(field()) })",
    "return { rows: [x.data.map(Math.sin)] };",
  ));
  const check = (...payload) => tesseract(["run", folder.path, "check", ...payload]);
  const [bare, given, wrong] = await Promise.all([
    check(),
    check(JSON.stringify({ inputs: { x: Array(40).fill(1) } })),
    check('{"inputs": {"x": "one"}}'),
  ]);
  assert.deepEqual([bare.code, given.code, wrong.code], [0, 0, 2]);
  assert.match(bare.stderr, /made-up inputs do not fit its schema.*Give check a request/);
  assert.match(given.stderr, /apply compiles for a GPU\.\n.*:6: a loop of 40 runs in parallel/);
});
