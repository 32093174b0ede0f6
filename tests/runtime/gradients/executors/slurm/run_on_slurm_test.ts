import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { tempFolder, tesseract } from "../../../../support/cli.ts";
import { eventually } from "../../../../support/server.ts";
import {
  assertClose,
  callModule,
  exactJacobian,
  jacobianRequest,
  modelSource,
  productRequests,
} from "../support.ts";
import { project, slurm, testOnSlurm } from "./support.ts";

const PATIENCE = 120_000;
const until = (condition) => eventually(condition, String(condition), PATIENCE);
const GIVEN_STEP = { eps: 1e-5 };

const TOP = `
  import { existsSync } from "node:fs";
  const job = Deno.env.get("SLURM_JOB_ID");
  const isFlagged = () => existsSync(Deno.env.get("FLAG"));`;
const source = (hook, options = {}, top = "") => modelSource({ hook, options, top: TOP + top });

/** Notes each evaluation of one direction, and holds directions from `first` until the flag is up. */
const holdFrom = (first) => `
  if (job && moved >= 0) note(moved + " " + job);
  while (job && moved >= ${first} && !isFlagged()) await sleep(50);`;
const jobOf = (model, direction) =>
  model.notes().find((line) => line.startsWith(`${direction} `))?.split(" ")[1];

function piecesOf(model) {
  const batches = model.at("out", "slurm_batches");
  return (existsSync(batches) ? [...Deno.readDirSync(batches)] : []).flatMap(({ name }) => {
    const pieces = `${batches}/${name}/pieces`;
    return existsSync(pieces)
      ? [...Deno.readDirSync(pieces)].map((e) => `${pieces}/${e.name}`)
      : [];
  }).filter((path) => !path.endsWith(".partial"));
}

/** Leaves a batch of four directions with the first two done, and nothing in the queue. */
async function interrupted(model, body = jacobianRequest(4), env = {}) {
  const run = model.start("jacobian", body, ["--slurm-shard-size", "2"], env);
  await until(() => piecesOf(model).length === 1 && jobOf(model, 2));
  run.kill("SIGINT");
  assert.equal((await run).code, 130);
  await until(async () => (await model.queued()).length === 0);
  model.raiseFlag();
}

testOnSlurm("a batch on Slurm", {
  async "equals the local one, within MaxArraySize and the limit on running shards"() {
    const hook = `note([job ?? "submitter", Deno.env.get("SLURM_JOB_PARTITION"),
      Deno.env.get("SLURM_CPUS_PER_TASK"), Deno.env.get("SLURM_MEM_PER_NODE")].join(" "));`;
    using model = project(source(hook));
    // The gain stands at its bound, so its step is taken to one side.
    const body = jacobianRequest(9, ["x", "gain"]);
    const comment = "a; $(echo b) `echo c`";
    const run = await model.start("jacobian", body, [
      ...["--slurm-shard-size", "2", "--slurm-max-running", "2", "--slurm-partition", "other"],
      ...[
        "--slurm-cpus",
        "2",
        "--slurm-memory",
        "300M",
        "--slurm-time",
        "7",
        "--slurm-account",
        "lab",
      ],
      `--slurm-args=--comment='${comment}' --nice=1`,
    ], { SQUEUE_PARTITION: "main" });
    using plain = tempFolder({ "tesseract_api.ts": modelSource() });
    const local = await callModule(plain.path, "jacobian", body);
    assert.deepEqual(run.json.y.x.data.buffer.flat(), [...local.y.x.data]);
    assert.deepEqual(run.json.y.gain.data.buffer, [...local.y.gain.data]);
    assertClose(run.json.y.x, exactJacobian(9));

    const submitted = [...run.stderr.matchAll(/Submitted (.*) as Slurm job (\d+)/g)];
    assert.deepEqual(submitted.map(([, what]) => what), ["the survey", "4 shards", "1 shard"]);
    const job = await slurm("scontrol", "show", "job", submitted[1][2]);
    for (
      const part of [
        "Account=lab",
        "TimeLimit=00:07:00",
        "ArrayTaskThrottle=2",
        `Comment=${comment}`,
      ]
    ) {
      assert.ok(job.includes(part), `${part} in ${job}`);
    }
    const [first, ...rest] = model.notes();
    assert.match(first, /^submitter/);
    for (const line of rest) assert.match(line, /^\d+ other 2 300$/);
    assert.match(
      run.stderr,
      new RegExp(`on Slurm \\(6 shards\\), with ${rest.length + 1} evaluations`),
    );
    assert.ok(!existsSync(model.at("out", "slurm_batches")));
  },

  async "gives a JVP and a seeded SPSA VJP, with an upload and the author's dependencies"() {
    const files = {
      "deno.json": JSON.stringify({ imports: { curve: "./lib/curve.ts" } }),
      "lib/curve.ts": "export const curve = Math.sin;",
    };
    const options = { algorithm: "stochastic", numSamples: 3, seed: 5 };
    const text = modelSource({
      options,
      top: 'import { curve } from "curve"; import { file } from "tesseract";',
    })
      .replace("gain: diff", "sheet: file(), gain: diff").replace("gain }) {", "gain, sheet }) {")
      .replace("Math.sin(value)", "curve(value) * Number(Deno.readTextFileSync(sheet.path))");
    using model = project(text, { ...files, "one.txt": "1" });
    using plain = tempFolder({ "tesseract_api.ts": modelSource({ options }) });
    await Promise.all(
      Object.entries(productRequests(8)).map(async ([endpoint, body]) => {
        const flags = ["--upload", "sheet=one.txt", "--slurm-shard-size", "3", "--threads", "2"];
        const run = await model.start(endpoint.replaceAll("_", "-"), body, flags);
        const local = await callModule(plain.path, endpoint, body);
        assertClose(Object.values(run.json)[0], Object.values(local)[0], 0);
      }),
    );
  },

  async "submits a task that is cancelled in mid-run again"() {
    using model = project(source(holdFrom(2), GIVEN_STEP));
    const run = model.start("jacobian", jacobianRequest(4), ["--slurm-shard-size", "2"]);
    const job = await until(() => jobOf(model, 2));
    const task = /ArrayJobId=(\d+) ArrayTaskId=(\d+)/.exec(
      await slurm("scontrol", "show", "job", job),
    );
    await slurm("scancel", `${task[1]}_${task[2]}`);
    await until(() => model.notes().some((line) => line.startsWith("2 ") && line !== `2 ${job}`));
    model.raiseFlag();
    const { json, stderr } = await run;
    assertClose(json.y.x, exactJacobian(4));
    assert.match(stderr, /from direction 2 ended as CANCELLED, and is submitted again/);
    assert.equal(model.notes().filter((line) => line.startsWith("0 ")).length, 2);
  },

  async "quotes the log of a shard that keeps failing, and cancels the rest"() {
    const hook = `if (moved === 0) { note(job); console.log("mesh is tangled"); Deno.exit(0); }
      while (moved === 1) await sleep(50);`;
    using model = project(source(hook, GIVEN_STEP));
    const flags = ["--slurm-shard-size", "1", "--slurm-retries", "1"];
    const { code, stderr } = await model.start("jacobian", jacobianRequest(2), flags);
    assert.equal(code, 1);
    assert.match(stderr, /ended as FAILED, after 2 attempts.*\n {2}\| mesh is tangled/);
    assert.equal(model.notes().length, 2);
    await until(async () => (await model.queued()).length === 0);
  },

  async "takes over the running jobs of a killed submitter, and its unseeded directions"() {
    const options = { algorithm: "stochastic", numSamples: 4 };
    const hook = `const index = Deno.env.get("SLURM_ARRAY_TASK_ID");
      if (job) note(index + " " + job);
      while (index === "1" && !isFlagged()) await sleep(50);`;
    using model = project(source(hook, options));
    const args = ["jacobian", jacobianRequest(8), ["--slurm-shard-size", "2"]];
    const first = model.start(...args);
    await until(() => piecesOf(model).length === 1 && jobOf(model, 1));
    first.kill("SIGKILL");
    const seed = Number(/drew seed (\d+)/.exec((await first).stderr)[1]);

    const second = model.start(...args);
    await until(() => second.stderr().includes("Taking over 1 shard"));
    const third = model.start(...args);
    await until(() => third.stderr().includes("Waiting for another process"));
    third.kill("SIGINT");
    await third;
    model.raiseFlag();
    const { json, stderr } = await second;
    assert.match(stderr, new RegExp(`drew before, ${seed}\nResuming with 2 of 4 directions done`));
    assert.doesNotMatch(stderr, /Submitted/);
    assert.equal(new Set(model.notes()).size, 2);
    using plain = tempFolder({
      "tesseract_api.ts": modelSource({ options: { ...options, seed } }),
    });
    assertClose(json.y.x, (await callModule(plain.path, "jacobian", args[1])).y.x, 0);
  },

  async "is cancelled by Ctrl-C, and then resumes with another shard size"() {
    using model = project(source(holdFrom(2), GIVEN_STEP));
    await interrupted(model);
    const { json, stderr } = await model.start("jacobian", jacobianRequest(4), [
      "--slurm-shard-size",
      "4",
    ]);
    assertClose(json.y.x, exactJacobian(4));
    assert.match(stderr, /Resuming with 2 of 4/);
    assert.equal(model.notes().filter((line) => line.startsWith("0 ")).length, 2);
  },

  async "starts afresh when the outputs show a change that no file does"() {
    using model = project(
      source(`gain *= Number(Deno.env.get("FACTOR")); ${holdFrom(2)}`, GIVEN_STEP),
    );
    await interrupted(model, jacobianRequest(4), { FACTOR: "1" });
    const flags = ["--slurm-shard-size", "4"];
    const { json, stderr } = await model.start("jacobian", jacobianRequest(4), flags, {
      FACTOR: "3",
    });
    assertClose(json.y.x, exactJacobian(4, 6));
    assert.match(stderr, /Starting afresh/);
  },

  async "saves nothing once its code has been edited"() {
    const top = 'import "./helper.ts";';
    using model = project(source(holdFrom(0), GIVEN_STEP, top), { "helper.ts": "" });
    const run = model.start("jacobian", jacobianRequest(1), ["--slurm-retries", "0"]);
    await until(() => jobOf(model, 0));
    Deno.writeTextFileSync(model.at("helper.ts"), "// edited");
    model.raiseFlag();
    assert.match((await run).stderr, /helper\.ts has changed since the batch was submitted/);
    assert.deepEqual(piecesOf(model), []);
  },

  async "refuses a module that is another model each time it loads"() {
    using model = project(source("gain *= weight;", GIVEN_STEP, "const weight = Math.random();"));
    const { code, stderr } = await model.start("jacobian", jacobianRequest(1), [
      "--slurm-retries",
      "0",
    ]);
    assert.equal(code, 1);
    assert.match(stderr, /This node gives other outputs/);
  },

  async "passes on sbatch's refusal"() {
    using model = project(source(""));
    const flags = ["--slurm-partition", "nowhere; true"];
    const { code, stderr } = await model.start("jacobian", jacobianRequest(2), flags);
    assert.equal(code, 1);
    assert.match(stderr, /sbatch failed: .*invalid partition specified: nowhere; true/);
  },
});

Deno.test("without Slurm's commands, nothing runs here instead", async () => {
  using folder = tempFolder({ "tesseract_api.ts": modelSource() });
  const args = ["run", ".", "jacobian", JSON.stringify(jacobianRequest(3)), "--executor", "slurm"];
  const { code, stdout, stderr } = await tesseract(args, {
    cwd: folder.path,
    env: { PATH: folder.path },
  });
  assert.deepEqual([code, stdout], [2, ""]);
  assert.match(stderr, /needs sbatch.* not on PATH/);
  assert.deepEqual(folder.list(), ["tesseract_api.ts"]);
});
