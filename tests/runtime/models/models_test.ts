import assert from "node:assert/strict";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { readConfig } from "../../../runtime/project/config.ts";
import {
  DENO_RUN,
  succeeded,
  TESSERACT,
  tesseract as withEngine,
  testWithEngine,
} from "../../build/support/engine.ts";
import { modelOf } from "../../build/support/models.ts";
import { tempFolder, tesseract } from "../../support/cli.ts";
import { testNeeding } from "../../support/components.ts";
import { run } from "../../support/executable.ts";
import { findPythonProgram } from "../../support/python.ts";
import { eventually } from "../../support/server.ts";
import { COMMIT, cutShort, sha256, startHub } from "./hub.ts";

const WEIGHTS = "0123456789".repeat(1000);
const FILES = { "config.json": "{}", "empty": "", "net/a b.bin": WEIGHTS, "other.bin": "other" };
const NO_INPUTS = '{"inputs": {}}';
const IMPORT = 'import { modelPath } from "tesseract";';
const READS = modelOf(
  "top + Deno.readTextFileSync(modelPath('table'))",
  `${IMPORT} const top = Deno.readTextFileSync(modelPath("net") + "/net/a b.bin").length;`,
);

const byUrl = (hub, name) => ({ url: `${hub.url}/plain/${name}`, sha256: sha256(FILES[name]) });
const configOf = (models) => JSON.stringify({ name: "with_models", models });

/** A hub, an empty cache, and a Tesseract that reads a repository and a file. */
function setUp() {
  const hub = startHub({ ...FILES });
  const folder = tempFolder({ "model/tesseract_api.ts": READS });
  const env = {
    TESSERACT_CACHE_DIR: folder.join("cache"),
    HF_ENDPOINT: hub.url,
    HF_HOME: folder.path,
    HF_TOKEN: "",
  };
  const name = (models) =>
    Deno.writeTextFileSync(folder.join("model/tesseract_config.yaml"), configOf(models));
  name({
    net: { repository: "lab/model", files: ["net/", "*.json", "empty"] },
    table: byUrl(hub, "other.bin"),
  });
  const cli = (args, more) => tesseract(args, { env: { ...env, ...more }, cwd: folder.path });
  return {
    ...{ hub, folder, env, name, cli },
    pull: (more) => cli(["models", "pull", "model"], more),
    list: async () => (await cli(["models", "list", "--json"])).json,
    async [Symbol.asyncDispose]() {
      await hub[Symbol.asyncDispose]();
      folder[Symbol.dispose]();
    },
  };
}

Deno.test("models are fetched once, found by name, listed and removed", async (t) => {
  await using world = setUp();
  const { hub, folder, cli, list, pull } = world;
  const apply = async () => (await cli(["run", "./model", "apply", NO_INPUTS])).json.value;

  await t.step("two first uses at once share one download of the chosen files", async () => {
    assert.deepEqual(await Promise.all([apply(), apply()]), ["10000other", "10000other"]);
    assert.deepEqual(hub.downloads.sort(), [
      "config.json from 0",
      "net/a b.bin from 0",
      "other.bin from 0",
    ]);
  });

  await t.step("later uses ask nothing, even of a cache that was copied", async () => {
    hub.requests.length = 0;
    cpSync(folder.join("cache"), folder.join("copy"), { recursive: true });
    const copied = await cli(["run", "./model", "apply", NO_INPUTS], {
      TESSERACT_CACHE_DIR: folder.join("copy"),
    });
    assert.deepEqual([copied.json.value, copied.stderr, hub.requests], ["10000other", "", []]);
  });

  await t.step("a file that was changed in the cache is fetched again", async () => {
    const { table } = (await pull()).json;
    Deno.writeTextFileSync(table, "OTHER");
    assert.equal(await apply(), "10000other");
    const { mtime } = Deno.statSync(table);
    Deno.writeTextFileSync(table, "OTHER");
    Deno.utimeSync(table, mtime, mtime);
    succeeded(await pull());
    assert.equal(Deno.readTextFileSync(table), "other");
  });

  await t.step("list and remove", async () => {
    const { source, commit, size, complete } = (await list()).find(({ names }) =>
      names[0] === "net"
    );
    assert.deepEqual([source, commit, size, complete], ["lab/model@main", COMMIT, 10002, true]);
    assert.match((await cli(["models", "remove", "net", "tabel"])).stderr, /Did you mean "?table/);
    assert.match((await cli(["models", "pul"])).stderr, /Did you mean "?pull/);
    succeeded(await cli(["models", "remove", "net"]));
    assert.match(
      succeeded(await cli(["models", "list", "model"])),
      /^ID .*\n\w{16} +table +http.*other\.bin +1 kB\n$/,
    );
    succeeded(await cli(["models", "remove", "./model"]));
    assert.deepEqual(await list(), []);
  });
});

Deno.test("a download goes on after a kill, a broken connection and a 503", async () => {
  await using world = setUp();
  const { hub, folder, env, list, pull } = world;
  world.name({ net: { repository: "lab/model", files: ["a b.bin"] } });
  hub.intercept = (_, text) => cutShort(text, 3000);
  const [program, ...args] = [...TESSERACT, "models", "pull", folder.join("model")];
  const child = new Deno.Command(program, { args, env, stderr: "null" }).spawn();
  await eventually(async () => (await list())[0]?.size === 3000, "a start")
    .finally(() => child.kill("SIGKILL"));
  await child.status;
  assert.equal((await list())[0].complete, false);

  const faults = [
    () => new Response("", { status: 503 }),
    (text) => cutShort(text, 5000, eventually(async () => (await list())[0].size === 5000)),
  ];
  hub.intercept = (_, text) => faults.shift()?.(text);
  const { net } = (await pull()).json;
  assert.equal(Deno.readTextFileSync(join(net, "net", "a b.bin")), WEIGHTS);
  assert.deepEqual(hub.downloads.map((line) => line.split(" ").at(-1)), [
    "0",
    "3000",
    "3000",
    "5000",
  ]);
});

Deno.test("what is wrong is refused by name, and never used", async () => {
  await using world = setUp();
  const { hub, cli, list, pull } = world;
  const refused = async (source, pattern, env) => {
    world.name({ net: source });
    const { code, stderr } = await pull(env);
    assert.equal(code, 1, stderr);
    assert.match(stderr, pattern);
    assert.doesNotMatch(stderr, /secret|\n\s+at /);
  };
  const repository = "lab/model";
  const { url } = byUrl(hub, "other.bin");
  await refused(
    { url: `${url}?key=secret`, sha256: sha256("") },
    /SHA-256 of other\.bin should be e3b0/,
  );
  await refused({ url: `${url}x`, sha256: sha256("") }, /answered 404/);
  await refused({ repository, revision: "v9" }, /lab\/model@v9: the Hub answered 404/);
  await refused({ repository, files: ["*.onnx"] }, /no file matches \*\.onnx\. It has "config/);
  await refused({ repository }, /HF_HUB_OFFLINE/, { HF_HUB_OFFLINE: "1" });
  hub.intercept = () => new Response("[]");
  await refused({ repository }, /git hash of config\.json should be/);
  hub.intercept = (_, text) => cutShort(text, 0);
  await refused(byUrl(hub, "other.bin"), /nothing came for 0\.1 s/, {
    HF_HUB_DOWNLOAD_TIMEOUT: "0.1",
  });
  hub.intercept = undefined;
  hub.files["../outside"] = "a";
  await refused({ repository }, /has a file named "\.\.\/outside"/);
  delete hub.files["../outside"];
  hub.token = "hf_secret";
  await refused({ repository }, /answered 401.*HF_TOKEN/);
  assert.deepEqual(await list(), []);

  const unnamed = await cli(["run", "./model", "apply", NO_INPUTS], { HF_TOKEN: hub.token });
  assert.match(unnamed.stderr, /finds no "table" .* The names there are net/);
});

Deno.test("two Tesseracts that load together each get their own model of one name", async () => {
  await using world = setUp();
  const reads = modelOf("top", `${IMPORT} const top = Deno.readTextFileSync(modelPath("w"));`);
  using folder = tempFolder({
    "a é/tesseract_api.ts": reads,
    "a é/tesseract_config.yaml": configOf({ w: byUrl(world.hub, "other.bin") }),
    "b/tesseract_api.ts": reads,
    "b/tesseract_config.yaml": configOf({ w: byUrl(world.hub, "config.json") }),
    "main.ts": `import { Tesseract } from "tesseract";
      const both = await Promise.all(["./a é", "./b"].map((path) => Tesseract.fromApi(path)));
      for (const model of both) console.log((await model.apply({})).value);
      for (const model of both) await model[Symbol.asyncDispose]();`,
  });
  for (const cache of ["cold", "warm"]) {
    const result = await run([...DENO_RUN, "main.ts"], { env: world.env, cwd: folder.path });
    assert.equal(succeeded(result), "other\n{}\n", cache);
  }
});

const PYTHON = findPythonProgram("tesseract-runtime") && findPythonProgram("python");
testNeeding(
  "tesseract-core",
  PYTHON,
  "a Python Tesseract finds a model by a variable",
  async () => {
    await using world = setUp();
    using folder = tempFolder({
      "tesseract_config.yaml": configOf({ "my-table": byUrl(world.hub, "other.bin") }),
      "tesseract_api.py": `import os
from pydantic import BaseModel
class InputSchema(BaseModel): pass
class OutputSchema(BaseModel): value: str
def apply(inputs: InputSchema) -> OutputSchema:
    return OutputSchema(value=open(os.environ["TESSERACT_MODEL_MY_TABLE"]).read())`,
    });
    const result = await world.cli(["run", folder.path, "apply", NO_INPUTS], {
      TESSERACT_PYTHON: PYTHON,
    });
    assert.equal(result.json.value, "other");
  },
);

Deno.test("the config takes a repository, or a URL with its hash", () => {
  const read = (yaml) => {
    using folder = tempFolder({ "tesseract_config.yaml": `name: a\nmodels:\n  ${yaml}` });
    return readConfig(folder.path).models;
  };
  assert.equal(read("w: { repository: a/b, revision: 1.10 }").w.revision, "1.10");
  for (
    const [yaml, pattern] of [
      [
        "w: { url: 'https://a.example/w.bin' }",
        /models\.w: expected either repository .* url and sha256/,
      ],
      ["w: { url: 'file:///w.bin', sha256: ab }", /http or https[^]*64 hexadecimal/],
      ["w: { repository: a/b, revison: c }", /Did you mean "?revision/],
      ["../w: { repository: a/b }", /a name of letters/],
      ["a-b: { repository: a/b }\n  A_b: { repository: a/c }", /names that differ/],
    ]
  ) assert.throws(() => read(yaml), pattern);
});

testWithEngine("an image holds its models, and any uid reads them with no network", async () => {
  await using world = setUp();
  succeeded(await world.pull());
  const env = { TESSERACT_CACHE_DIR: world.env.TESSERACT_CACHE_DIR };
  succeeded(await withEngine(["build", world.folder.join("model")], { env }));
  const args = ["run", "with_models", "apply", NO_INPUTS, "--network=none", "--user=4321"];
  assert.equal(JSON.parse(succeeded(await withEngine(args))).value, "10000other");
});
