import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { selfCommand } from "../../../platform/installation.ts";
import { tempFolder, tesseract } from "../../support/cli.ts";
import { succeeded } from "../../support/executable.ts";
import { findPythonProgram, runPython } from "../../support/python.ts";
import { eventually } from "../../support/server.ts";
import { ended, testPython } from "./support.ts";

/** A build backend that needs no download. It waits while a file called `hold` exists. */
const BACKEND = `import os, time, zipfile
def wheel(folder, name, version, files, metadata=""):
    file, info = f"{name}-{version}-py3-none-any.whl", f"{name}-{version}.dist-info"
    files[f"{info}/METADATA"] = f"Metadata-Version: 2.1\\nName: {name}\\nVersion: {version}\\n{metadata}"
    files[f"{info}/WHEEL"] = "Wheel-Version: 1.0\\nRoot-Is-Purelib: true\\nTag: py3-none-any\\n"
    files[f"{info}/RECORD"] = "".join(f"{path},,\\n" for path in files)
    with zipfile.ZipFile(os.path.join(folder, file), "w") as archive:
        for path, text in files.items():
            archive.writestr(path, text)
    return file
def build_editable(folder, *_, **__):
    with open("builds", "a") as builds:
        builds.write(f"{os.getpid()}\\n")
    while os.path.exists("hold"):
        time.sleep(0.05)
    return wheel(folder, "helper", "1", {"helper.pth": os.getcwd()})
build_wheel = build_editable
`;

/** The index. Its tesseract-core leads to the real one, in the tests' own environment. */
const MAKE_WHEELS = `import sys, sysconfig
sys.path.insert(0, "helper")
from backend import wheel
wheel("wheels", "tesseract_core", "1.15.0", {"core.pth": sysconfig.get_path("purelib")}, "Provides-Extra: runtime\\n")
for version in "12":
    wheel("wheels", "solver", version, {"solver.py": f"VERSION = {version}"})
print(sys._base_executable)`;

async function project(requirements, { hasUv = true } = {}) {
  const folder = tempFolder({
    "tesseract_api.py": `import solver
from pydantic import BaseModel
class InputSchema(BaseModel): pass
class OutputSchema(BaseModel):
    version: int
def apply(inputs):
    return OutputSchema(version=solver.VERSION)`,
    "tesseract_requirements.txt": requirements,
    "helper/backend.py": BACKEND,
    "helper/pyproject.toml": '[build-system]\nrequires = []\nbuild-backend = "backend"\n' +
      'backend-path = ["."]\n[project]\nname = "helper"\nversion = "1"\n',
    "uv.toml": "no-index = true",
    "wheels/.keep": "",
    "bin/.keep": "",
  });
  const python = (await runPython(["-c", MAKE_WHEELS], { cwd: folder.path })).trim();
  Deno.symlinkSync(python, folder.join("bin/python3"));
  if (hasUv) Deno.symlinkSync(findPythonProgram("uv"), folder.join("bin/uv"));
  const env = {
    PATH: folder.join("bin"),
    TESSERACT_CACHE_DIR: folder.join("cache"),
    MAMBA_EXE: "",
    CONDA_EXE: "",
    PIP_NO_INDEX: "1",
    PIP_FIND_LINKS: folder.join("wheels"),
    UV_CONFIG_FILE: folder.join("uv.toml"),
    UV_FIND_LINKS: folder.join("wheels"),
    UV_CACHE_DIR: folder.join("uv"),
    UV_PYTHON_DOWNLOADS: "never",
  };
  const args = ["run", folder.path, "apply", '{"inputs": {}}', "-o", folder.path];
  const [program, ...own] = selfCommand();
  return {
    ...folder,
    apply: () => tesseract(args, { env }),
    spawn: () =>
      new Deno.Command(program, { args: [...own, ...args], env, stderr: "null" }).spawn(),
    write: (name, text) => Deno.writeTextFileSync(folder.join(name), text),
  };
}

testPython("an environment is made once, and anew when the requirements change", async () => {
  using model = await project("solver==1");
  const both = await Promise.all([model.apply(), model.apply()]);
  assert.deepEqual(both.map(({ json }) => json.version), [1, 1]);
  assert.equal(both.filter(({ stderr }) => /Installing tesseract_req/.test(stderr)).length, 1);
  assert.equal(succeeded(await model.apply()).stderr, "");

  model.write("tesseract_requirements.txt", "solver==3");
  const failed = await model.apply();
  assert.match(failed.stderr, /Cannot install tesseract_requirements\.txt[^]*solver==3/);
  assert.equal(failed.code, 1);

  model.write(
    "tesseract_config.yaml",
    "name: a\nbuild_config:\n  requirements:\n    requirements_file: pylock.toml",
  );
  const file = "wheels/solver-2-py3-none-any.whl";
  const sha256 = new Uint8Array(
    await crypto.subtle.digest("SHA-256", Deno.readFileSync(model.join(file))),
  ).toHex();
  model.write(
    "pylock.toml",
    `lock-version = "1.0"\ncreated-by = "test"\n[[packages]]\nname = "solver"\nversion = "2"\n` +
      `wheels = [{ path = "${file}", hashes = { sha256 = "${sha256}" } }]`,
  );
  assert.equal((await model.apply()).json.version, 2);
});

testPython("a local project is built again after an edit that no link shows", async () => {
  const cases = [["./helper", "a.f90", "121"], ["./helper; os_name != ''", "a.py", "12"]];
  for (const [line, source, texts] of cases) {
    using model = await project(`solver==1\n${line}`);
    for (const text of texts) {
      model.write(`helper/${source}`, text);
      succeeded(await model.apply());
    }
    const builds = Deno.readTextFileSync(model.join("helper/builds")).trim().split("\n");
    assert.equal(builds.length, texts.length, line);
  }
});

testPython("Ctrl-C half way ends the installer, and the next use starts again", async () => {
  using model = await project("solver==1\n./helper");
  model.write("helper/hold", "");
  const first = model.spawn();
  const builds = () =>
    existsSync(model.join("helper/builds")) && Deno.readTextFileSync(model.join("helper/builds"));
  const builder = await eventually(builds, "the build");
  first.kill("SIGINT");
  await first.status;
  await ended([Number(builder)]);
  Deno.removeSync(model.join("helper/hold"));
  assert.equal((await model.apply()).json.version, 1);
});

testPython("without uv, venv and pip make it; without Python, the message says so", async () => {
  using model = await project("solver==2", { hasUv: false });
  assert.equal((await model.apply()).json.version, 2);

  model.write(
    "tesseract_config.yaml",
    "name: a\nbuild_config:\n  requirements:\n    provider: conda",
  );
  model.write("tesseract_environment.yaml", "dependencies: [python]");
  assert.match((await model.apply()).stderr, /needs micromamba, mamba or conda/);

  model.write("tesseract_config.yaml", "name: a");
  model.write("tesseract_requirements.txt", "solver==1");
  Deno.removeSync(model.join("bin/python3"));
  const { code, stderr } = await model.apply();
  assert.match(stderr, /needs Python 3\.10 or later, and none was found/);
  assert.equal(code, 1);
});
