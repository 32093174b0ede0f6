import assert from "node:assert/strict";
import { EXAMPLE, tesseract } from "../support/cli.ts";

/** The exit code, and what was printed on either stream. No engine is within reach. */
async function run(...args) {
  const env = { TESSERACT_API_PATH: EXAMPLE, DOCKER_HOST: `unix://${EXAMPLE}/no_engine.sock` };
  const { code, stdout, stderr } = await tesseract(args, { env });
  return { code, text: stdout + stderr };
}

async function helpWithExample(...command) {
  const { code, text } = await run(...command, "--help");
  assert.equal(code, 0, text);
  const [, examples] = text.split(/^Examples?:\n/m);
  assert.match(examples ?? "", new RegExp(`^  .*tesseract.* ${command.at(-1) ?? ""}`, "m"), text);
  return text;
}

async function assertSuggests(meant, before, after = []) {
  const mistyped = meant + meant.at(-1);
  const { code, text } = await run(...before, mistyped, ...after);
  assert.equal(code, 2, text);
  assert.match(text, new RegExp(`Did you mean .*${meant}\\b`), `${before} ${mistyped}: ${text}`);
}

for (const program of [[], ["runtime"]]) {
  const name = ["tesseract", ...program].join(" ");
  Deno.test(`each command of ${name} has an example, and corrects a flag`, async (t) => {
    const [list] = /^Commands:\n(.+\n)+/m.exec(await helpWithExample(...program));
    const commands = list.match(/(?<=^ {2})[a-z-]+/gm);
    assert.ok(commands.length >= 12, list);
    for (const command of commands) {
      await t.step(command, async () => {
        const help = await helpWithExample(...program, command);
        const [flag] = help.match(/(?<=^ {2}(-\w, )?)--[a-z-]+/m);
        const target = command === "run" ? [EXAMPLE, "apply"] : [];
        await assertSuggests(flag, [...program, command, ...target]);
      });
    }
  });
}

Deno.test("a mistyped command gets a suggestion", async () => {
  await assertSuggests("build", [], ["."]);
  await assertSuggests("jacobian", ["runtime"], ["{}"]);
  await assertSuggests("check-gradients", ["run", EXAMPLE], ["{}"]);
});
