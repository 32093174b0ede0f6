import assert from "node:assert/strict";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { fit, InvalidRequestError, Tesseract, TimeoutError } from "../../../../mod.ts";
import { ROOT } from "../../../support/cli.ts";
import { run, succeeded } from "../../../support/executable.ts";
import { checkExactRecipe } from "../../python/recipes.ts";
import { ended, PROBE, probeFolder, PYTHON, testPython } from "../../python/support.ts";

testPython("fromApi calls a Python folder, and ends its process on closing", async () => {
  using folder = probeFolder({ "tesseract_config.yaml": "name: probe" });
  const model = await Tesseract.fromApi(folder.path, { python: PYTHON });
  assert.equal((await model.openapiSchema()).info.title, "probe");
  assert.deepEqual((await model.apply({ x: [0] })).y.data, Float64Array.of(0));
  await assert.rejects(model.apply({ x: [[1]] }), InvalidRequestError);
  await assert.rejects(model.apply(folder.inputs("throw")), /ArithmeticError: diverged/);
  await model.apply(folder.inputs("fork"), { timeout: 60 });
  await assert.rejects(model.apply(folder.inputs("sleep"), { timeout: 0.3 }), TimeoutError);
  const { pid } = await model.apply({ x: [0] });
  await model.close();
  await ended([pid]);
});

testPython("plain floats that are not finite arrive as themselves, and None as null", async () => {
  const source = PROBE.replace("pid: int", "pid: int\n    plain: dict[str, list[float | None]]")
    .replace("pid=os.getpid())", 'pid=0, plain={"a": [1, -np.inf, None, np.nan]})');
  using folder = probeFolder({ "tesseract_api.py": source });
  await using model = await Tesseract.fromApi(folder.path, { python: PYTHON });
  assert.deepEqual((await model.apply({ x: [0] })).plain, { a: [1, -Infinity, null, NaN] });
});

testPython("a program that never closes its client ends, and so do the workers", async () => {
  using folder = probeFolder();
  const script = `import { Tesseract } from "${pathToFileURL(join(ROOT, "mod.ts"))}";
    const model = Tesseract.fromApi(Deno.args[0], { finiteDifferences: true, threads: 2 });
    await model.jacobian({ x: [1, 2] }, ["x"], ["y"]);
    console.log((await model.apply({ x: [1] })).pid);`;
  const command = [Deno.execPath(), "eval", "--config", join(ROOT, "deno.json"), script];
  const options = { env: { TESSERACT_PYTHON: PYTHON }, signal: AbortSignal.timeout(55_000) };
  await ended([Number(succeeded(await run([...command, folder.path], options)).stdout)]);
});

for (
  const [how, source] of [
    ["everywhere", PROBE.replace("OFFSET = 0", "OFFSET = os.getpid()")],
    ["except at the base point", PROBE.replace("+ OFFSET", "* os.getpid()")],
  ]
) {
  testPython(`workers whose models differ ${how} give no gradient`, async () => {
    using folder = probeFolder({ "tesseract_api.py": source });
    const options = { finiteDifferences: true, numWorkers: 2, executorOptions: '{"eps": 1e-4}' };
    await using model = await Tesseract.fromApi(folder.path, { python: PYTHON, ...options });
    const inputs = folder.inputs("meet", { x: [0, 0, 0] });
    await assert.rejects(model.jacobian(inputs, ["x"], ["y"]), /Two workers give different/);
  });
}

testPython("a gradient on Slurm is refused, with what to do instead", async () => {
  using folder = probeFolder();
  const options = { python: PYTHON, finiteDifferences: true, executor: "slurm" };
  await using model = await Tesseract.fromApi(folder.path, options);
  await assert.rejects(model.jacobian({ x: [1] }, ["x"], ["y"]), /TypeScript.*URLs to --executor/);
});

testPython("bounds and validators hold for a fit, and do not hinder finding shapes", async () => {
  const source = PROBE.replace("import BaseModel", "import BaseModel, Field, field_validator")
    .replace("k: Float64 = 2.0", "k: Float64 = Field(2.0, gt=1, le=5)")
    .replace(
      'file: str = ""',
      `file: str = ""

    @field_validator("x")
    @classmethod
    def is_positive(cls, x):
        assert x.min() > 0
        return x`,
    );
  using folder = probeFolder({ "tesseract_api.py": source });
  const options = { python: PYTHON, finiteDifferences: true, threads: 1, loglevel: "error" };
  await using model = await Tesseract.fromApi(folder.path, options);
  const array = (shape) => ({ shape, dtype: "float64" });
  assert.deepEqual((await model.abstractEval({ x: array([3]), k: array([]) })).y, array([3]));
  const best = await fit(model, { inputs: { x: [1] }, free: ["k"], match: { y: 9 } });
  assert.deepEqual([best.inputs, best.converged], [{ k: 5 }, true]);
});

testPython("the python-jax recipe is exact", () =>
  checkExactRecipe("python-jax", async (model) => {
    const array = (shape) => ({ shape, dtype: "float64" });
    const shapes = await model.abstractEval({ times: array([1e9]) });
    assert.deepEqual(shapes, { signal: array([1e9]), energy: array([]) });
  }), "jax");
