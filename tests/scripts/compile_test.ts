import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { ROOT, tempFolder } from "../support/cli.ts";
import { run, succeeded } from "../support/executable.ts";

// With Deno itself in the place of denort nothing is downloaded, and the result is only Deno again.
// So this checks the step and what it embeds; tests/e2e runs real binaries.
Deno.test(
  { name: "deno compile embeds the bundle", ignore: Deno.build.os !== "linux" },
  async () => {
    using folder = tempFolder();
    const { target } = Deno.build;
    const task = [Deno.execPath(), "task", "compile", "--target", target, "--out-dir", folder.path];
    succeeded(await run(task, { cwd: ROOT, env: { DENORT_BIN: Deno.execPath() } }));
    assert.deepEqual(folder.list(), [`tesseract-${target}`, `tesseract-${target}.sha256`]);

    const binary = Buffer.from(Deno.readFileSync(folder.join(`tesseract-${target}`)).buffer);
    for (const part of ['"worker.js"', '"mod.js"', '"types.json.asset"', '"solver.py.asset"']) {
      assert.ok(binary.includes(part), `${part} is not embedded`);
    }
    assert.ok(
      binary.includes(String.raw`\"tesseract\": \"./mod.js\"`),
      "no import map is embedded",
    );
  },
);
