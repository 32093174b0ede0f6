import assert from "node:assert/strict";
import { array, differentiable, finiteDifferences, lazySequence, scalar, z } from "tesseract";
import { callApi, received, refusal } from "../../support/api.ts";
import { tempFolder, tesseract } from "../../support/cli.ts";

const InputSchema = z.object({ data: lazySequence(differentiable(array([null], "float64"))) });
const OutputSchema = z.object({ total: differentiable(scalar("float64")) });
const valuesOf = (sequence) => Array.from(sequence, ({ data }) => [...data]);
const binref = (buffer) =>
  JSON.stringify({ shape: [1], dtype: "float64", data: { buffer, encoding: "binref" } });

function apply({ data }) {
  let total = 0;
  for (const item of data) for (const x of item.data) total += x * x;
  return { total };
}

Deno.test("a list and a glob give the same items, with binrefs relative to each file", async () => {
  using tree = tempFolder({
    "set/s2.json": binref("s2.bin:0"),
    "set/s2.bin": new Uint8Array(Float64Array.of(3).buffer),
    "set/s10.json": "\ufeff[1, 2]\r\n",
    "set/._s10.json": "not JSON",
  });
  for (const sent of [[[1, 2], [3]], "@set/*.json", `@${tree.path}/**/s*.json`]) {
    const { data } = await received(InputSchema, { data: sent }, { inputPath: tree.path });
    assert.deepEqual(valuesOf(data), [[1, 2], [3]]);
    assert.deepEqual([data.length, data.at(-1).data[0], data[0].shape, data.at(2)], [
      2,
      3,
      [2],
      undefined,
    ]);
    assert.deepEqual(valuesOf(structuredClone(data)), [[1, 2], [3]]);
  }
});

Deno.test("an item is read only on access, and a bad one is a 422 that names its file", async () => {
  using tree = tempFolder({
    "in/0.json": "[1]",
    "in/1.json": "[[1]]",
    "in/2.json": "[1,\n",
    "in/3.json": binref("../secret.bin"),
    "secret.bin": new Uint8Array(8),
  });
  const { data } = await received(InputSchema, { data: "@*.json" }, { inputPath: tree.join("in") });
  Deno.writeTextFileSync(tree.join("in/0.json"), "[5]");
  assert.equal(data.at(0).data[0], 5);
  for (
    const [index, message] of [[1, /^In 1.json: /], [2, /^In 2.json: .*line 2/], [
      3,
      /leads outside/,
    ]]
  ) {
    const [issue] = await refusal(Promise.try(() => data.at(index)));
    assert.deepEqual(issue.loc, ["body", "inputs", "data", index]);
    assert.match(issue.msg, message);
  }
  Deno.removeSync(tree.join("in/0.json"));
  Deno.symlinkSync("../secret.bin", tree.join("in/0.json"));
  assert.throws(() => data.at(0), /leads outside/);
});

Deno.test("a pattern without matches, or without its @, is refused", async () => {
  using tree = tempFolder();
  const send = (data) => received(InputSchema, { data }, { inputPath: tree.path });
  await assert.rejects(send("@*.json"), /matches no file/);
  await assert.rejects(send("*.json"), /Expected a list or a pattern such as "@/);
  assert.deepEqual(await send([]), { data: [] });
});

Deno.test("a size that the other inputs name holds for items from files", async () => {
  using tree = tempFolder({ "0.json": "[1, 2]", "1.json": "[1]" });
  const vector = array(["n"], "float64");
  const schema = z.object({ data: lazySequence(vector), weights: vector });
  const { data } = await received(schema, { data: "@*", weights: [1, 1] }, {
    inputPath: tree.path,
  });
  assert.deepEqual(data.at(0).shape, [2]);
  assert.throws(() => data.at(1), /Expected size 2 on axis 0/);
});

Deno.test("abstract evaluation sees shapes, from a list or from files", async () => {
  using tree = tempFolder({ "0.json": "[1, 2]" });
  const abstract = { shape: [2], dtype: "float64" };
  const abstractEval = ({ data }) => (assert.deepEqual([...data], [abstract]), { data });
  const api = { InputSchema, OutputSchema: InputSchema, apply, abstractEval };
  for (const data of [[abstract], "@*.json"]) {
    const value = await callApi(api, "abstract_eval", { inputs: { data } }, {
      inputPath: tree.path,
    });
    assert.deepEqual(value, { data: [abstract] });
  }
});

Deno.test("items from files can be differentiated", async () => {
  using tree = tempFolder({ "0.json": "[1, 2]", "1.json": "[3]" });
  const api = { InputSchema, OutputSchema, apply, ...finiteDifferences(apply) };
  const request = (path) => ({
    inputs: { data: "@*" },
    jac_inputs: [path],
    jac_outputs: ["total"],
  });
  const settings = { inputPath: tree.path, device: "cpu" };
  const { total } = await callApi(api, "jacobian", request("data.[1]"), settings);
  assert.ok(Math.abs(total["data.[1]"].data[0] - 6) < 1e-8);
  await refusal(callApi(api, "jacobian", request("data.[2]"), settings));
});

Deno.test("a gradient's evaluations get the items and their own output folders, and log no metric", async () => {
  using project = tempFolder({
    "in/0.json": "[1, 2, 3, 4, 5, 6]",
    "tesseract_api.ts": `
      import * as t from "tesseract";
      export const InputSchema = t.z.object({
        data: t.lazySequence(t.array([null], "float64")),
        w: t.differentiable(t.array([6], "float64")),
      });
      export const OutputSchema = t.z.object({
        y: t.differentiable(t.scalar("float64")),
        saved: t.outputPath(),
        report: t.file(),
      });
      export async function apply({ data, w }, { outputPath }) {
        await new Promise((resolve) => setTimeout(resolve, 30));
        const y = data.at(0).data.reduce((sum, x, i) => sum + x * w.data[i], 0);
        Deno.writeTextFileSync(outputPath + "/y.txt", String(y), { createNew: true });
        t.logMetric("y", y);
        console.log("evaluated");
        return { y, saved: "y.txt", report: new Blob(["ok"]) };
      }
      export const { jacobian } = t.finiteDifferences(apply);`,
  });
  const request = {
    inputs: { data: "@*", w: [0, 0, 0, 0, 0, 0] },
    jac_inputs: ["w"],
    jac_outputs: ["y"],
  };
  const flags = ["--input-path", "in", "--output-path", "out", "--threads", "2"];
  const { json } = await tesseract(["runtime", ...flags, "jacobian", JSON.stringify(request)], {
    cwd: project.path,
  });
  json.y.w.data.buffer.forEach((slope, i) => assert.ok(Math.abs(slope - (i + 1)) < 1e-9));
  assert.deepEqual(project.list("out"), ["logs"]);
  const read = (name) => Deno.readTextFileSync(project.join("out/logs", name));
  assert.equal(read("metrics.csv"), "timestamp,key,value,step\r\n");
  assert.ok(read("tesseract.log").match(/^evaluated$/gm).length >= 12);
});
