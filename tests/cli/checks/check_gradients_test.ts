import assert from "node:assert/strict";
import { EXAMPLE, tempFolder, tesseract } from "../../support/cli.ts";
import { SQUARE } from "./support.ts";

const request = (inputs) => JSON.stringify({ inputs });
const SKEWED = request({ x: [1, 2, 3], skew: 1.5 });

Deno.test("the example's gradients pass, and leave nothing behind", async () => {
  using folder = tempFolder();
  const u0 = Array.from({ length: 12 }, (_, i) => 0.5 + 0.4 * Math.sin(i));
  const args = ["run", EXAMPLE, "check-gradients", request({ u0, steps: 3 }), "--rtol", "1e-4"];
  const { code, stdout, stderr } = await tesseract([...args, "--seed", "1"], { cwd: folder.path });
  assert.deepEqual([code, stdout, folder.list()], [0, "", []], stderr);
  assert.equal(stderr.match(/^Gradient check for \w+ passed \(0 failures/gm).length, 3);
  assert.doesNotMatch(stderr, /Finite differences ran/);
});

Deno.test("options come from flags, --runtime-args or the environment", async () => {
  using model = tempFolder({ "tesseract_api.ts": SQUARE });
  const variables = (values) =>
    Object.fromEntries(
      Object.entries(values).map((
        [name, value],
      ) => [`TESSERACT_RUNTIME_CHECK_GRADIENTS_${name}`, value]),
    );
  const run = (program, flags, env = {}) =>
    tesseract([...program, "check-gradients", SKEWED, ...flags], {
      cwd: model.path,
      env: variables({ SEED: "1", ...env }),
    });
  const [flagged, forwarded, inherited, invalid] = await Promise.all([
    run(["run", "."], ["--rtol", "0.2", "--seed", "7", "--no-show-progress"], { RTOL: "0.9" }),
    run(["run", "."], ["--runtime-args", "--rtol 0.9 --input-paths x --eps-for x=1e-3"]),
    run(["runtime"], [], { RTOL: "0.9", ENDPOINTS: "jacobian jacobian", SHOW_PROGRESS: "0" }),
    run(["runtime"], [], { MAX_EVALS: "many" }),
  ]);
  assert.deepEqual([flagged, forwarded, inherited, invalid].map(({ code }) => code), [1, 0, 0, 2]);
  assert.match(
    flagged.stderr,
    /jacobian failed \(1 failures \/ 9 checks\)\n +Wrong gradient in 1 derivative/,
  );
  assert.match(
    flagged.stderr,
    /d y\[2\] \/ d x\[2\]: jacobian gives 9, finite differences 6\n.*--seed 7/s,
  );
  assert.match(invalid.stderr, /Invalid TESSERACT_RUNTIME_CHECK_GRADIENTS_MAX_EVALS "many"/);
});
