import assert from "node:assert/strict";
import { fingerprintOf } from "../../../../../runtime/gradients/executors/slurm/fingerprint.ts";
import { loadApi } from "../../../../../runtime/project/load_api.ts";
import { parse } from "../../../../../runtime/schemas/parse.ts";
import { resolveSettings } from "../../../../../runtime/settings/settings.ts";
import { tempFolder } from "../../../../support/cli.ts";

const FILES = {
  "model/tesseract_api.ts": `
    import { array, inputPath, lazySequence, z } from "tesseract";
    import "../common/mesh.ts";
    // It's read in apply: "table.csv". It also runs "solver/run.py" and writes "trace.txt"
    export const InputSchema = z.object({
      x: array([null], "float64"), data: inputPath(), name: z.string(), parts: lazySequence(z.number()),
    });
    export const OutputSchema = z.object({});
    export const apply = () => import("../common/late.ts");`,
  "model/table.csv": "1",
  "model/solver/step.f90": "end",
  "model/deno.lock": "{}",
  "model/solver/run.py": "",
  "model/trace.txt": "",
  "common/mesh.ts": 'export * from "./deep.ts";',
  "common/deep.ts": "export {};",
  "common/late.ts": "export {};",
  "in/data/inner/field.bin": "1",
  "in/named.txt": "1",
  "in/part0.json": "1",
  "out/.keep": "",
};

async function fingerprinter(folder) {
  const given = {
    apiPath: folder.join("model"),
    inputPath: folder.join("in"),
    outputPath: folder.join("out"),
  };
  const settings = resolveSettings({ given, env: {} });
  const api = await loadApi(settings);
  return async ({ x = [0], options = {}, givenSeed = undefined } = {}) => {
    const request = { x, data: "data", name: "named.txt", parts: "@part*.json" };
    const { value: inputs } = await parse(api.inputs, request, { side: "input", settings });
    const errand = {
      model: { inputs, base: {} },
      call: { api, settings },
      options: { givenSeed, evaluationMs: 1 },
      request,
    };
    return await fingerprintOf(errand, api.source, options);
  };
}

Deno.test("a batch's name changes with its inputs, options and files, and with nothing else", async () => {
  using folder = tempFolder(FILES);
  const fingerprint = await fingerprinter(folder);
  const nameOf = async (change) => (await fingerprint(change)).name;
  const original = await nameOf();
  for (const name of ["model/result.json", "out/result.json", "in/unused.txt", "in/named.txt"]) {
    Deno.writeTextFileSync(folder.join(name), "1");
  }
  assert.equal(await nameOf(), original);

  const names = [original];
  for (
    const change of [{ x: [-0] }, { x: [5e-324] }, { options: { eps: [1e-4] } }, { givenSeed: 0 }]
  ) {
    names.push(await nameOf(change));
  }
  const files = [
    "model/table.csv",
    "model/solver/step.f90",
    "model/deno.lock",
    "in/data/inner/field.bin",
    "in/data/new",
    "in/named.txt",
    "in/part0.json",
    "in/part1.json",
  ];
  for (const name of files) {
    Deno.writeTextFileSync(folder.join(name), "22");
    names.push(await nameOf());
  }
  assert.equal(new Set(names).size, names.length);
});

Deno.test("code that was edited since it was loaded is refused, however it is imported", async () => {
  for (const name of ["model/tesseract_api.ts", "common/deep.ts", "common/late.ts"]) {
    using folder = tempFolder(FILES);
    const nameOf = await fingerprinter(folder);
    await nameOf();
    Deno.writeTextFileSync(folder.join(name), "\n", { append: true });
    await assert.rejects(nameOf(), new RegExp(`${name} has changed since it was loaded`));
  }
});

Deno.test("nodes watch what the model reads, but not what it has just written", async () => {
  using folder = tempFolder(FILES);
  for (const name of ["model/table.csv", "in/named.txt"]) Deno.utimeSync(folder.join(name), 1, 1);
  const { watched } = await (await fingerprinter(folder))();
  const names = Object.keys(watched).map((path) => path.slice(folder.path.length + 1));
  const apart = ["model/solver/step.f90", "model/deno.lock", "model/trace.txt", "out/.keep"];
  const expected = Object.keys(FILES).filter((name) => !apart.includes(name));
  assert.deepEqual(
    names.sort(),
    expected.map((name) => name.replace("/inner/field.bin", "")).sort(),
  );
});
