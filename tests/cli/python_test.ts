import assert from "node:assert/strict";
import { PROBE, probeFolder, PYTHON, testPython } from "../runtime/python/support.ts";
import { commandThatListens, tempFolder, tesseract } from "../support/cli.ts";
import { assertArrayClose, succeeded } from "../support/executable.ts";
import { eventually } from "../support/server.ts";

const env = { TESSERACT_PYTHON: PYTHON };
const inside = ({ path }) => (...args) => tesseract(args, { cwd: path, env });
const payload = (inputs, more) => JSON.stringify({ inputs, ...more });

testPython("run prints a result alone, and adds to earlier records", async () => {
  using folder = probeFolder();
  const cli = inside(folder);
  const quiet = await cli("run", ".", "apply", payload(folder.inputs("at exit")));
  assertArrayClose(quiet.json.y, [2 * Math.sin(1), 2 * Math.sin(2)], 1e-15);
  assert.deepEqual(folder.list(), ["at exit.notes", "tesseract_api.py"]);

  for (const k of [3, 4]) {
    const run = await cli("run", "tesseract_api.py", "apply", "x=[1]", `k=${k}`, "act=record");
    assertArrayClose(run.json.y, [k * Math.sin(1)], 1e-15);
    assert.equal(run.stderr, `k is ${k}.0\n`);
  }
  const read = (name) => Deno.readTextFileSync(folder.join("logs", name));
  assert.equal(read("tesseract.log"), "k is 3.0\nk is 4.0\n");
  assert.match(read("metrics.csv"), /^timestamp.*\r\n.*,k,3.0,0\r\n.*,k,4.0,0\r\n$/);
  const parameters = ["parameters.1.json", "parameters.json"].map((name) => JSON.parse(read(name)));
  assert.deepEqual(parameters, [{ k: 3 }, { k: 4 }]);
});

testPython("each failure has its cause, and the exit code of TypeScript's", async () => {
  using folder = probeFolder({
    "missing/tesseract_api.py": `import no_such_solver\n${PROBE}`,
    "syntax/tesseract_api.py": "def apply(:\n",
  });
  const jacobian = payload({ x: [1] }, { jac_inputs: ["x"], jac_outputs: ["y"] });
  const cases = [
    [
      [".", "apply", "x=[1]", "act=throw"],
      1,
      /in apply\n.*diverge\(\)[^]*ArithmeticError: diverged/,
    ],
    [[".", "apply", "x=[1]", "act=crash"], 1, /ended with exit code 3 during apply/],
    [[".", "apply", payload({ x: "one" })], 2, /Invalid input:\n {2}inputs\.x: /],
    [[".", "jacobian", jacobian], 2, /No such command 'jacobian'.*--finite-differences/],
    [["./missing", "check"], 1, /line 1, in <module>\n *import no_such_solver\n/],
    [["./syntax", "check"], 1, /tesseract_api\.py", line 1[^]*SyntaxError/],
    [[".", "check", "--python", "./nowhere"], 1, /There is no Python at \.\/nowhere/],
  ];
  for (const [args, code, message] of cases) {
    const result = await inside(folder)("run", ...args);
    assert.match(result.stderr, message);
    assert.doesNotMatch(result.stderr, /tesseract_worker|tesseract_core|\.ts:\d/);
    assert.deepEqual([result.code, result.stdout], [code, ""]);
  }
});

testPython("Ctrl-C lets a handler tidy up", async () => {
  using folder = probeFolder();
  const [program, ...own] = commandThatListens(folder.join("listening"));
  const args = [...own, "run", ".", "apply", payload(folder.inputs("sleep"))];
  const child = new Deno.Command(program, { args, cwd: folder.path, env }).spawn();
  await folder.notes("sleep", 1);
  await eventually(() => folder.list().includes("listening"));
  child.kill("SIGINT");
  assert.equal((await child.status).code, 130);
  assert.equal((await folder.notes("sleep", 2))[1], "tidied");
});

testPython("test judges outputs, exceptions and added gradients", async () => {
  const spec = (inputs, more) =>
    JSON.stringify({ endpoint: "apply", payload: { inputs }, ...more });
  const gradient = (x, more) =>
    JSON.stringify({
      endpoint: "jacobian",
      payload: { inputs: { x }, jac_inputs: ["x"], jac_outputs: ["y"] },
      ...more,
    });
  using folder = probeFolder({
    "test_cases/a.json": gradient([0], { expected_outputs: { y: { x: [[2]] } } }),
    "test_cases/b.json": gradient([0], { expected_outputs: { y: { x: [[3]] } } }),
    "test_cases/c.json": gradient("one", { expected_exception: "ValidationError" }),
    "test_cases/d.json": spec({ x: [1], act: "throw" }, { expected_exception: "ArithmeticError" }),
    "test_cases/e.json": spec({ x: [1], act: "throw" }, { expected_exception: "KeyError" }),
  });
  const { code, stdout } = await inside(folder)("test", ".", "--finite-differences");
  const verdicts = stdout.match(/^\w+(?= +test_cases)/gm).map((word) => word === "passed");
  assert.deepEqual(verdicts, [true, false, true, true, false], stdout);
  assert.equal(code, 1);
});

testPython("a spec's glob finds the files that a container would", async () => {
  using folder = tempFolder({
    "tesseract_api.py": `from pydantic import BaseModel
from tesseract_core.runtime.experimental import LazySequence
class InputSchema(BaseModel):
    items: LazySequence[int]
class OutputSchema(BaseModel):
    total: int
def apply(inputs):
    return OutputSchema(total=sum(inputs.items))`,
    "data [1]/a.json": "3",
    "data [1]/b.json": "4",
    "test_cases/sum.json": JSON.stringify({
      endpoint: "apply",
      payload: { inputs: { items: "@/tesseract/input_data/*.json" } },
      expected_outputs: { total: 7 },
      cli_config: { input_path: "../data [1]" },
    }),
  });
  succeeded(await inside(folder)("test", "."));
});

testPython("the python recipe passes its test, and check-gradients its differences", async () => {
  using folder = tempFolder();
  const cli = inside(folder);
  succeeded(await cli("init", "--name", "wave", "--recipe", "python"));
  assert.match(succeeded(await cli("test", ".")).stdout, /1 passed/);
  succeeded(
    await cli("run", ".", "check-gradients", "@example.json", "--finite-differences", "--seed=1"),
  );
  assert.equal((await cli("runtime", "openapi-schema")).json.info.title, "wave");
  assert.match((await cli("init", "--name", "b")).stderr, /tesseract_api\.py already exists/);
});
