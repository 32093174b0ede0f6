/** tesseract-core drives an image of ours, and we drive an image that holds its runtime. */
import assert from "node:assert/strict";
import { fileEntry } from "../../../build/image/context.ts";
import {
  connect,
  containersOf,
  runBesideEngine,
  succeeded,
  tesseract,
  testWithEngine,
} from "../../build/support/engine.ts";
import { folderWith } from "../../build/support/folders.ts";
import { plainImage } from "../../build/support/models.ts";
import { findPythonProgram, runPython } from "../../support/python.ts";
import { buildSquare, fetchBesideEngine, request } from "./support.ts";

const PYTHON = { needs: "tesseract-core", available: findPythonProgram("tesseract-runtime") };

function upstream(program, args, cwd) {
  // Its tables are cut to the terminal's width.
  return runBesideEngine([findPythonProgram(program), ...args], { cwd, env: { COLUMNS: "200" } });
}

const FROM_IMAGE = `
import json, sys
import numpy as np
from tesseract_core import Tesseract

with Tesseract.from_image(sys.argv[1]) as model:
    inputs = {"x": np.array([1.0, 3.0])}
    y = model.apply(inputs)["y"]
    gradient = model.vector_jacobian_product(inputs, ["x"], ["y"], {"y": np.array([1.0, 10.0])})
    print(json.dumps([y.tolist(), gradient["x"].round(6).tolist()]))
`;

// Upstream's listings fail if another test's container goes away between two of its calls.
testWithEngine("tesseract-core drives an image that we built", async (t) => {
  const { engine, image } = await buildSquare("python");

  await t.step("Tesseract.from_image", async () => {
    const output = succeeded(await upstream("python", ["-c", FROM_IMAGE, image]));
    assert.deepEqual(JSON.parse(output), [[1, 9], [2, 60]]);
  });

  await t.step("tesseract run", async () => {
    using folder = folderWith({ "request.json": request({ x: [4] }) });
    const args = ["run", image, "apply", "@request.json", "-o", "out", "--output-file", "y.json"];
    succeeded(await upstream("tesseract", args, folder.path));
    const { y } = JSON.parse(Deno.readTextFileSync(`${folder.path}/out/y.json`));
    assert.deepEqual(y.data.buffer, [16]);
    const lacking = await upstream("tesseract", ["run", image, "jacobian-vector-product", "{}"]);
    assert.match(lacking.stderr, /Unimplemented\s+command/);
  });

  await t.step("tesseract ps and teardown, on a container that we started", async () => {
    const { containers: [{ name, port }] } = JSON.parse(
      succeeded(await tesseract(["serve", image])),
    );
    const row = new RegExp(
      `square .*1\\.0\\.0 .*127\\.0\\.0\\.1:${port} .*${name} .*Squares numbers`,
    );
    assert.match(succeeded(await upstream("tesseract", ["ps"])), row);
    succeeded(await upstream("tesseract", ["teardown", name]));
  });

  assert.deepEqual(await containersOf(engine, image), []);
}, { ...PYTHON, alone: true });

const CUBE = `
from pydantic import BaseModel
from tesseract_core.runtime import Array, Differentiable, Float64

class InputSchema(BaseModel):
    x: Differentiable[Array[(None,), Float64]]

class OutputSchema(BaseModel):
    y: Differentiable[Array[(None,), Float64]]

def apply(inputs):
    return OutputSchema(y=inputs.x**3)
`;

testWithEngine("we drive an image that holds the Python runtime", async (t) => {
  using folder = folderWith();
  const archive = `${folder.path}/python.tar`;
  const launch = await runPython([`${import.meta.dirname}/pack_python.py`, archive]);
  const dockerfile = `FROM debian:bookworm-slim
    ADD python.tar /
    WORKDIR /tesseract
    COPY tesseract_api.py .
    ENV TESSERACT_NAME=cube TESSERACT_VERSION=2.0.0
    ${launch}`;
  const engine = await connect();
  const files = [["python.tar", fileEntry(archive)], ["tesseract_api.py", { content: CUBE }]];
  await plainImage(engine, "cube", dockerfile, files);

  await t.step("run", async () => {
    const args = ["run", "cube", "apply", "-", "-f", "json+base64"];
    const { y } = JSON.parse(succeeded(await tesseract(args, { input: request({ x: [2] }) })));
    assert.deepEqual([...new Float64Array(Uint8Array.fromBase64(y.data.buffer).buffer)], [8]);
  });

  await t.step("test, with the mounts of its cli_config", async () => {
    const array = (data) => ({ object_type: "array", shape: [1], dtype: "float64", data });
    folder.write("cases/data/x.bin", Float64Array.of(2));
    folder.write(
      "cases/cube.json",
      JSON.stringify({
        endpoint: "apply",
        payload: { inputs: { x: array({ buffer: "x.bin:0", encoding: "binref" }) } },
        expected_outputs: { y: array({ buffer: [8], encoding: "json" }) },
        cli_config: { input_path: "data", volume_mounts: ["data:/extra:ro"] },
      }),
    );
    const result = await tesseract(["run", "cube", "test", `@${folder.path}/cases/cube.json`]);
    assert.equal(JSON.parse(succeeded(result)).status, "passed");
  });

  await t.step("inspect", async () => {
    const info = JSON.parse(succeeded(await tesseract(["inspect", "cube"])));
    assert.deepEqual([info.version, Object.keys(info.differentiable_inputs)], ["2.0.0", ["x"]]);
  });

  await t.step("serve and teardown", async () => {
    const { containers: [{ name, port }] } = JSON.parse(
      succeeded(await tesseract(["serve", "cube"])),
    );
    const answer = await fetchBesideEngine(`http://127.0.0.1:${port}/apply`, request({ x: [3] }));
    succeeded(await tesseract(["teardown", name]));
    assert.deepEqual(JSON.parse(answer).y.data.buffer, [27]);
  });

  assert.deepEqual(await containersOf(engine, "cube"), []);
}, PYTHON);
