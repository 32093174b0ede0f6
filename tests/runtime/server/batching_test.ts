import assert from "node:assert/strict";
import { eventually, serve } from "../../support/server.ts";
import { json, marks, open, text } from "./moody.ts";

const source = `
  import { array, differentiable, finiteDifferences, logMetric, logParameter, z } from "tesseract";
  export const InputSchema = z.object({
    x: differentiable(array(["n"], "float64")),
    act: z.string().default(""),
    file: z.string().default(""),
  });
  export const OutputSchema = z.object({ y: differentiable(array(["n"], "float64")), size: z.int() });
  const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
  async function compute({ x, act, file }, size) {
    if (file) Deno.writeTextFileSync(file, size + "\\n", { append: true });
    while (act === "gate" && !await Deno.stat(file + ".go").catch(() => false)) await sleep(5);
    if (act === "throw") throw new Error("diverged");
    if (act === "stray") await new Promise(() => setTimeout(() => { throw new Error("stray"); }));
    if (act === "crash") Deno.kill(Deno.pid, "SIGKILL");
    if (act === "record") logMetric("size", size);
    if (act === "note") logParameter("x", x.data[0]), logParameter("size", size), console.log("noted");
    while (act === "spin");
    const shift = act === "disagree" && size > 1 ? 1e-3 : 0;
    // In place, so that a second run on the same inputs would show.
    x.data.forEach((value, i) => x.data[i] = value * value + shift * value);
    return { y: act === "invalid" ? "text" : x.data, size };
  }
  export const apply = (inputs) => compute(inputs, 1);
  export async function applyBatch(list) {
    const results = [];
    if (list[0].act === "sort") list.sort((a, b) => b.x.data[0] - a.x.data[0]);
    for (const inputs of list) results.push(await compute(inputs, list.length));
    return results.filter((_, k) => list[k].act !== "drop");
  }
  export const { jacobian } = finiteDifferences(apply, { device: "cpu" });
  export const shutdown = async () => (await sleep(20), console.log("shut down", Deno.pid));`;

async function serveBatches(flags, options) {
  const args = ["--threads", "1", "--no-simd", ...flags];
  const server = await serve({ source }, { args, ...options });
  let files = 0;
  const file = () => `${server.outputPath}/../marks_${files++}`;
  const queued = (count) =>
    eventually(async () => (await text(server.get("/metrics"))).includes(`_queued ${count}\n`));
  /** Sends the calls while the worker is busy, in order. Call k squares k + 2. */
  const together = async (calls) => {
    const gate = file();
    const first = server.post("/apply", { inputs: { x: [1], act: "gate", file: gate } });
    await marks(gate);
    const responses = [];
    for (const [k, { init, path = "/apply", ...inputs }] of calls.entries()) {
      responses.push(server.post(path, { inputs: { x: [k + 2], ...inputs } }, init));
      await queued(k + 1);
    }
    open(gate);
    await json(first);
    return responses;
  };
  return Object.assign(server, { file, together });
}

/** Checks that call k got its own answer, and returns the size of its batch. */
async function sizeOf(response, k) {
  const { y, size } = await json(response);
  assert.equal(y.data.buffer[0], (k + 2) ** 2);
  return size;
}

Deno.test("applyBatch", async (t) => {
  await using server = await serveBatches(["--max-batch-size", "4", "--max-batch-wait", "600"]);

  await t.step("a lone call does not wait for others", async () => {
    assert.equal(await sizeOf(server.post("/apply", { inputs: { x: [2] } }), 0), 1);
  });

  await t.step("waiting calls go together, up to the limit", async () => {
    const responses = await server.together(Array(6).fill({}));
    assert.deepEqual(await Promise.all(responses.map(sizeOf)), [4, 4, 4, 4, 2, 2]);
  });

  await t.step("each is validated and encoded on its own", async () => {
    const large = { x: Array.from({ length: 100_000 }, (_, i) => 4 + i / 1024) };
    const [refused, good, long, invalid] = await server.together([
      { x: "text" },
      {},
      large,
      { act: "invalid" },
    ]);
    assert.deepEqual((await json(refused, 422)).detail[0].loc, ["body", "inputs", "x"]);
    assert.deepEqual([await sizeOf(good, 1), await sizeOf(long, 2)], [3, 3]);
    await text(invalid, 500);
  });

  for (const act of ["throw", "stray", "crash"]) {
    await t.step(`a ${act} fails only the call that causes it`, async () => {
      const [before, bad, after] = await server.together([{}, { act }, {}]);
      await text(bad, 500);
      assert.deepEqual([await sizeOf(before, 0), await sizeOf(after, 2)], [1, 1]);
    });
  }

  await t.step("a list of the wrong length gives nobody another's result", async () => {
    const responses = await server.together([{ act: "drop" }, {}, {}]);
    assert.deepEqual(await Promise.all(responses.map(sizeOf)), [1, 1, 1]);
    await server.logged(/one result for each of its 3 inputs, in their order, got 2 results/);
  });

  await t.step("nor does a list that was sorted in place", async () => {
    const responses = await server.together([{ act: "sort" }, {}, {}]);
    assert.deepEqual(await Promise.all(responses.map(sizeOf)), [1, 1, 1]);
    await server.logged(/applyBatch changed the order of its list/);
  });

  await t.step("a caller who hangs up does not stop the batch", async () => {
    const [client, file] = [new AbortController(), server.file()];
    const [gone, ...others] = await server.together([
      { act: "gate", file, init: { signal: client.signal } },
      {},
      {},
    ]);
    await marks(file);
    client.abort();
    await assert.rejects(gone);
    await server.logged(/POST \/apply 499/);
    open(file);
    assert.deepEqual(await Promise.all(others.map((r, k) => sizeOf(r, k + 1))), [3, 3]);
  });

  await t.step("what a batch records goes to each of its runs", async () => {
    const calls = [{ path: "/apply?run_id=a", act: "record" }, { path: "/apply?run_id=b" }];
    await Promise.all((await server.together(calls)).map(sizeOf));
    for (const id of "ab") {
      const metrics = Deno.readTextFileSync(`${server.outputPath}/run_${id}/logs/metrics.csv`);
      assert.match(metrics, /,size,2,0\r\n$/);
    }
  });

  await t.step("once, and no call's parameter passes for another's", async () => {
    const calls = [..."ccd"].map((id) => ({ path: `/apply?run_id=${id}`, act: "note" }));
    await Promise.all((await server.together(calls)).map(sizeOf));
    for (const id of "cd") {
      const read = (name) => Deno.readTextFileSync(`${server.outputPath}/run_${id}/logs/${name}`);
      assert.equal(read("tesseract.log"), "noted\n".repeat(3));
      assert.deepEqual(JSON.parse(read("parameters.json")), { x: [2, 3, 4], size: 3 });
    }
  });

  for (const [act, largest] of [["", 4], ["disagree", 1]]) {
    await t.step(`a gradient's last evaluations come in ${largest}s (${act})`, async () => {
      const [file, x] = [server.file(), Array.from({ length: 12 }, (_, i) => i + 1)];
      const body = { inputs: { x, file, act }, jac_inputs: ["x"], jac_outputs: ["y"] };
      const rows = (await json(server.post("/jacobian", body))).y.x.data.buffer;
      x.forEach((at, i) => assert.ok(Math.abs(rows[i][i] - 2 * at) < 1e-6, `${rows[i][i]}`));
      assert.equal(Math.max(...(await marks(file)).slice(-12)), largest);
      if (act) await server.logged(/applyBatch and apply give different outputs/);
    });
  }

  await t.step("shutdown runs once, and only in the worker that ends in good order", async () => {
    server.kill();
    assert.equal((await server.exited).code, 0);
    await server.logged(/shut down/);
    assert.equal(server.log.match(/shut down \d+/g).length, 1);
  });
});

Deno.test("the time limit fails only the slow call of a batch", async () => {
  const flags = ["--timeout", "1", "--stop-grace", "0"];
  await using server = await serveBatches(flags, { stillClock: true });
  const file = server.file();
  const [quick, slow] = await server.together([{}, { act: "spin", file }]);
  const spunIn = (sizes) => eventually(async () => (await marks(file)).join() === sizes);
  await spunIn("2");
  server.advance(1001);
  assert.equal(await sizeOf(quick, 0), 1);
  await spunIn("2,1");
  server.advance(1001);
  await json(slow, 504);
});
