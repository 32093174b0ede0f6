import assert from "node:assert/strict";
import { selfCommand } from "../../../platform/installation.ts";
import { tempFolder } from "../../support/cli.ts";
import { run } from "../../support/executable.ts";
import { serve } from "../../support/server.ts";
import { json, text } from "../server/moody.ts";

/** Every way in which a model takes in a local file, each of which adds `k` to the slope. */
const filesOf = (k) => ({
  "common/outside.ts": `export const outside: number = ${k};`,
  "model/lib/plain.js": `export default ${k};`,
  "model/lib/old.cjs": `module.exports = ${k};`,
  "model/lib/late.ts": `export const late: number = ${k};`,
  "model/laws/linear.ts": `export default ${k} as number;`,
  "model/table.json": `{"k": ${k}}`,
  "model/tesseract_api.ts": `
    import { array, differentiable, finiteDifferences, z } from "tesseract";
    import { outside } from "../common/outside.ts";
    import plain from "./lib/plain.js";
    import { createRequire } from "node:module";
    import table from "./table.json" with { type: "json" };
    const old = createRequire(import.meta.url)("./lib/old.cjs");
    export const InputSchema = z.object({
      x: differentiable(array(["n"], "float64")),
      law: z.string().default("linear"),
    });
    export const OutputSchema = z.object({ y: differentiable(array(["n"], "float64")) });
    export async function apply({ x, law }: any) {
      if (law === "") throw new Error("no law");
      const { late } = await import("./lib/late.ts");
      const computed = (await import(\`./laws/\${law}.ts\`)).default;
      await new Promise((resolve) => setTimeout(resolve, 30));
      const slope = ${k} + outside + plain + old + table.k + late + computed;
      return { y: x.data.map((value: number) => slope * value) };
    }
    export const { jacobian } = finiteDifferences(apply, { eps: 0.25, device: "cpu" });`,
});

Deno.test("a server answers from the version that it began with", async (t) => {
  using folder = tempFolder(filesOf(2));
  const args = ["--threads", "2", "--max-concurrency", "2"];
  await using server = await serve(folder.join("model"), { args });
  const assertSlope = async () => {
    const calls = [1, 2, 3].map(() => json(server.post("/apply", { inputs: { x: [1] } })));
    for (const { y } of await Promise.all(calls)) assert.deepEqual(y.data.buffer, [14]);
  };
  const replaceWorker = () => text(server.post("/apply", { inputs: { x: [1], law: "" } }), 500);
  for (const [name, content] of Object.entries(filesOf(3))) {
    Deno.writeTextFileSync(folder.join(name), content);
  }

  await t.step("in imports that come late, and on a gradient's threads", async () => {
    const body = { inputs: { x: Array(24).fill(0) }, jac_inputs: ["x"], jac_outputs: ["y"] };
    const rows = (await json(server.post("/jacobian", body))).y.x.data.buffer;
    assert.deepEqual(rows.map((row, i) => row[i]), Array(24).fill(14));
  });

  await t.step("in added and replacement workers", async () => {
    await replaceWorker();
    await assertSlope();
  });

  await t.step("when the files on disk do not parse", async () => {
    for (const name of Object.keys(filesOf(3))) Deno.writeTextFileSync(folder.join(name), "{ (");
    await Promise.all([replaceWorker(), replaceWorker()]);
    await assertSlope();
  });

  await t.step("when its files are gone", async () => {
    await server.logged(/has changed/);
    // Deno looks for a CommonJS file on disk, though it then runs the text that it is given.
    const names = Object.keys(filesOf(3)).filter((name) => !name.endsWith(".cjs"));
    for (const name of names) Deno.removeSync(folder.join(name));
    await Promise.all([replaceWorker(), replaceWorker()]);
    await assertSlope();
    await server.logged(/no law\n\s+at .*model\/tesseract_api.ts:14/);
  });

  await t.step("and says so once", () => {
    assert.equal(server.log.match(/has changed/g).length, 1);
  });
});

Deno.test("a command's threads and its compiler keep to the version that it began with", async () => {
  for (const flags of [["--no-simd", "--threads", "2"], ["--threads", "1"]]) {
    using folder = tempFolder({
      "law.ts": `export function law(x: number) {
        let s = 0;
        for (let k = 0; k < 3000; k++) s = 0.5 * s + 0.5 * x;
        return 2 * s;
      }`,
      "edited.txt": "export const law = (x) => 3 * x;",
      "tesseract_api.ts": `
        import { array, differentiable, finiteDifferences, z } from "tesseract";
        import { law } from "./law.ts";
        export const InputSchema = z.object({
          x: differentiable(array(["n"], "float64")),
          edit: z.boolean().refine(() => (Deno.copyFileSync("edited.txt", "law.ts"), true)),
        });
        export const OutputSchema = z.object({ y: differentiable(array(["n"], "float64")) });
        export const apply = ({ x }) => ({ y: x.data.map((value) => law(value)) });
        export const { jacobian } = finiteDifferences(apply, { eps: 0.25, device: "cpu" });`,
    });
    const inputs = { x: Array(150).fill(0), edit: true };
    const body = JSON.stringify({ inputs, jac_inputs: ["x"], jac_outputs: ["y"] });
    const result = await run([...selfCommand(), "run", ".", "jacobian", body, ...flags], {
      cwd: folder.path,
    });
    assert.deepEqual(result.json.y.x.data.buffer.map((row, i) => row[i]), Array(150).fill(2));
    assert.equal(result.stderr.match(/law.ts has changed/g).length, 1);
  }
});

Deno.test("so it does for late imports by a variable, or by a require of any form", async () => {
  const lawsOf = (k) => ({
    "common/chosen.ts": `export const k: number = ${k};`,
    "laws/aliased.cjs": `exports.k = ${k};`,
    "laws/bare.js": `exports.k = ${k};`,
    "laws/pack/index.js": `exports.k = ${k};`,
  });
  using folder = tempFolder({
    ...lawsOf(2),
    "model/chosen.ts": `const path = "../common/chosen.ts"; export default () => import(path);`,
    "common/required.ts": `
      import { createRequire } from "node:module";
      const require = createRequire(import.meta.url), load = require;
      export default () =>
        [load("../laws/aliased.cjs"), require("../laws/bare"), require("../laws/pack")];`,
    "model/tesseract_api.ts": `
      import { z } from "tesseract";
      import chosen from "./chosen.ts";
      import required from "../common/required.ts";
      export const InputSchema = z.object({});
      export const OutputSchema = z.object({ ks: z.string() });
      export const apply = async () => ({ ks: [await chosen(), ...required()].map((m) => m.k).join() });`,
  });
  await using server = await serve(folder.join("model"));
  for (const [name, content] of Object.entries(lawsOf(3))) {
    Deno.writeTextFileSync(folder.join(name), content);
  }
  assert.deepEqual(await json(server.post("/apply", { inputs: {} })), { ks: "2,2,2,2" });
});

const slopeModel = (slope) => `
  import { z } from "tesseract";
  export const InputSchema = z.object({ fail: z.boolean().default(false) });
  export const OutputSchema = z.object({ k: z.string() });
  export async function apply({ fail }) {
    if (fail) throw new Error("told to");
    return { k: String(await (async () => { ${slope} })()) };
  }`;
const IMPORT_ANEW = "return (await import(`./law.ts?v=${Math.random()}`)).k;";

Deno.test("an import with a new query gets the version's file", async () => {
  using folder = tempFolder({
    "law.ts": "export const k: number = 2;",
    "tesseract_api.ts": slopeModel(IMPORT_ANEW),
  });
  await using server = await serve(folder.path);
  Deno.writeTextFileSync(folder.join("law.ts"), "export const k: number = 3;");
  assert.deepEqual(await json(server.post("/apply", { inputs: {} })), { k: "2" });
  await text(server.post("/apply", { inputs: { fail: true } }), 500);
  assert.deepEqual(await json(server.post("/apply", { inputs: {} })), { k: "2" });
});

Deno.test("a model that writes its own code runs what it wrote", async () => {
  const write = `Deno.writeTextFileSync(new URL("law.ts", import.meta.url), "export const k = 3");`;
  using folder = tempFolder({
    "law.ts": "export const k = 2;",
    "tesseract_api.ts": slopeModel(write + IMPORT_ANEW),
  });
  const { json } = await run([...selfCommand(), "run", ".", "apply", '{"inputs": {}}'], {
    cwd: folder.path,
  });
  assert.deepEqual(json, { k: "3" });
});

Deno.test("a model's own Worker does not start from files that have changed", async () => {
  using folder = tempFolder({
    "law.ts": "export const k = 2;",
    "thread.ts": 'import { k } from "./law.ts"; self.onmessage = () => postMessage(k);',
    "tesseract_api.ts": slopeModel(`
      const worker = new Worker(new URL("thread.ts", import.meta.url), { type: "module" });
      worker.postMessage("ask");
      const { data } = await new Promise((resolve) => worker.onmessage = resolve);
      worker.terminate();
      return data;`),
  });
  await using server = await serve(folder.path, { args: ["--debug"] });
  const ask = () => server.post("/apply", { inputs: {} });
  assert.deepEqual(await json(ask()), { k: "2" });
  Deno.writeTextFileSync(folder.join("law.ts"), "export const k = 3;");
  // The second call goes to a replacement worker.
  for (const _ of [1, 2]) assert.match(await text(ask(), 500), /law\.ts has changed since/);
  Deno.writeTextFileSync(folder.join("law.ts"), "export const k = 2;");
  assert.deepEqual(await json(ask()), { k: "2" });
});
