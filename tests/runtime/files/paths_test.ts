import assert from "node:assert/strict";
import { inputPath, outputPath, z } from "tesseract";
import { callApi, received, refusal } from "../../support/api.ts";
import { tempFolder } from "../../support/cli.ts";
import { escapesFrom, folders } from "./folders.ts";

const returning = (schema, value, settings, endpoint = "apply") =>
  callApi(
    {
      InputSchema: z.object({}),
      OutputSchema: z.object({ value: schema }),
      apply: () => ({ value }),
      abstractEval: () => ({ value }),
    },
    endpoint,
    { inputs: {} },
    settings,
  ).then(({ value }) => value);

Deno.test("input paths arrive absolute, in lists and optionals too, as refinements see them", async () => {
  using tree = folders();
  const seen = [];
  const path = inputPath().refine((path) => seen.push(path));
  const schema = z.object({
    all: z.array(path),
    none: path.optional(),
    usual: path.default("a.json"),
  });
  const file = tree.join("data/a.json");
  const all = ["a.json", file, "sub/../a.json", "inner", "sub", "."];
  const absolute = [file, file, file, file, tree.join("data/sub"), tree.join("data")];
  assert.deepEqual(await received(schema, { all }, tree.settings), { all: absolute, usual: file });
  assert.deepEqual(seen, [...absolute, file]);
});

Deno.test("output paths reach refinements absolute and the caller relative", async () => {
  using tree = folders();
  const seen = [];
  const schema = z.array(outputPath().refine((path) => seen.push(path)).nullable());
  const file = tree.join("data/sub/b.json");
  const value = await returning(schema, [file, "sub/b.json", ".", null], tree.settings);
  assert.deepEqual(value, ["sub/b.json", "sub/b.json", ".", null]);
  assert.deepEqual(seen, [file, file, tree.join("data")]);
});

Deno.test("an output folder that is itself a link still gives relative paths", async () => {
  using tree = tempFolder({ "real/a.txt": "" });
  Deno.symlinkSync(tree.join("real"), tree.join("link"));
  const value = await returning(outputPath(), tree.join("link/a.txt"), {
    outputPath: tree.join("link"),
  });
  assert.equal(value, "a.txt");
});

Deno.test("no path leaves its folder", async () => {
  using tree = folders();
  for (const path of escapesFrom(tree, "secret.json")) {
    const [issue] = await refusal(
      received(z.object({ path: inputPath() }), { path }, tree.settings),
    );
    assert.match(issue.msg, /leads outside/, path);
    assert.deepEqual(issue.loc, ["body", "inputs", "path"]);
    await assert.rejects(returning(outputPath(), path, tree.settings), /leads outside/, path);
  }
});

Deno.test("a path must exist and be of its kind", async () => {
  using tree = folders();
  const cases = [
    [inputPath(), "b.json", /does not exist/],
    [inputPath(), "", /Expected a path/],
    [inputPath(), 3, /Expected a path inside the input folder, got 3/],
    [inputPath({ kind: "file" }), "sub", /Expected a file, but "sub" is a folder/],
    [inputPath({ kind: "folder" }), "a.json", /Expected a folder, but "a.json" is a file/],
  ];
  for (const [schema, path, message] of cases) {
    await assert.rejects(received(z.object({ path: schema }), { path }, tree.settings), message);
  }
  await assert.rejects(returning(outputPath(), "new.txt", tree.settings), /does not exist/);
  assert.equal(await returning(outputPath(), "new.txt", tree.settings, "abstract_eval"), "new.txt");
  assert.throws(() => inputPath("file"), /takes \{ kind: "file" \}/);
});
