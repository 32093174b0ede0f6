import assert from "node:assert/strict";
import { eventually, serve } from "../../support/server.ts";
import { isRunning, json, marks, open, serveMoody, text } from "./moody.ts";

Deno.test("a fault fails its own request only", async (t) => {
  const env = { DENO_V8_FLAGS: "--max-old-space-size=128" };
  await using server = await serveMoody(["--stop-grace", "0.2"], { env });

  await t.step("a throw or an invalid result is an opaque 500, explained in the log", async () => {
    const worker = await server.works();
    assert.equal(await text(server.apply({ act: "invalid" }), 500), "Internal Server Error");
    assert.equal(await server.works(), worker);
    assert.equal(await text(server.apply({ act: "throw" }), 500), "Internal Server Error");
    await server.logged(/apply failed: Error: the solver diverged\n\s+at .*moody_api.ts:\d+/);
    await server.logged(/apply returned an invalid result/);
    assert.notEqual(await server.works(), worker);
  });

  for (const act of ["throwThenSpin", "throwInTimer", "exit", "exitAsNode", "crash", "exhaust"]) {
    await t.step(`${act} replaces the worker`, async () => {
      const worker = await server.works();
      assert.equal(await text(server.apply({ act }), 500), "Internal Server Error");
      assert.notEqual(await server.works(), worker);
      assert.equal(isRunning(worker), false);
    });
  }

  for (const [act, message] of [["rejectLate", "Error: the solver"], ["exitLate", "Deno.exit"]]) {
    await t.step(`${act} spares the call that is running by then`, async () => {
      const [late, bystander] = [server.file(), server.file()];
      const { pid } = await json(server.apply({ act, file: late }));
      const running = server.apply({ act: "gate", file: bystander, x: [4] });
      await marks(bystander);
      open(late);
      await server.logged(new RegExp(`no call waits for failed: ${message}`));
      open(bystander);
      assert.deepEqual((await json(running)).y.data.buffer, [8]);
      assert.notEqual(await server.works(), pid);
    });
  }

  await t.step("calls sent ahead of a crash run exactly once", async () => {
    const file = server.file();
    // Only a worker whose calls are quick is sent any ahead.
    await Promise.all(Array.from({ length: 100 }, () => server.works()));
    await Promise.all(Array.from({ length: 60 }, async (_, i) => {
      if (i % 30 === 10) return await text(server.apply({ act: "crash" }), 500);
      const { y } = await json(server.apply({ act: "mark", file, x: [i] }));
      assert.deepEqual(y.data.buffer, [2 * i]);
    }));
    assert.equal((await marks(file)).length, 58);
  });

  await t.step("a fault just after an answer is not taken for the next call's", async () => {
    await Promise.all(Array.from({ length: 50 }, () => server.works()));
    const faulty = server.apply({ act: "rejectAsAnswered" });
    await Promise.all([json(faulty), ...Array.from({ length: 20 }, () => server.works())]);
    await server.logged(/no call waits for failed: Error: too late/);
  });

  await t.step("a hang-up stops a busy loop, its children and its files", async () => {
    const file = server.file();
    const client = new AbortController();
    const calling = server.apply({ act: "spinWithChild", file }, { signal: client.signal });
    const [worker, child, temporary] = await marks(file);
    assert.deepEqual(await json(server.get("/health")), { status: "ok" });
    assert.ok(isRunning(worker) && isRunning(child));
    client.abort();
    await assert.rejects(calling);
    await server.works();
    assert.deepEqual([isRunning(worker), isRunning(child)], [false, false]);
    assert.throws(() => Deno.statSync(temporary), Deno.errors.NotFound);
    await server.logged(/POST \/apply 499/);
  });

  await t.step("a hang-up stops a gradient's evaluations", async () => {
    const file = server.file();
    const client = new AbortController();
    const inputs = { act: "spinWhenPerturbed", file, x: Array(64).fill(1) };
    const body = { inputs, jac_inputs: ["x"], jac_outputs: ["y"] };
    const calling = server.post("/jacobian", body, { signal: client.signal });
    const [worker] = await marks(file);
    client.abort();
    await assert.rejects(calling);
    await server.works();
    assert.equal(isRunning(worker), false);
  });

  await t.step("a server that is killed outright leaves no busy worker", async () => {
    const file = server.file();
    const calling = server.apply({ act: "spinWithChild", file });
    const [worker, child] = await marks(file);
    server.kill("SIGKILL");
    await assert.rejects(calling);
    await eventually(() => !isRunning(worker) && !isRunning(child));
  });
});

Deno.test("the time limit", async (t) => {
  const args = ["--timeout", "1", "--job-timeout", "0.1", "--stop-grace", "1", "--debug"];
  await using server = await serveMoody(args, { stillClock: true });
  /** Once the act has begun, lets `ms` pass. */
  const after = (file, ms) => marks(file).then(() => server.advance(ms));

  await t.step("stops a busy loop, and does not count the wait behind it", async () => {
    const file = server.file();
    const spinning = server.apply({ act: "spin", file });
    const [worker] = await marks(file);
    const waiting = server.works();
    await eventually(async () => await server.metric("tesseract_calls_queued") === 1);
    server.advance(1001);
    assert.match((await json(spinning, 504)).detail, /time limit of 1 s/);
    assert.ok(isRunning(worker), "until the end of its grace");
    server.advance(1001);
    await waiting;
    assert.equal(isRunning(worker), false);
  });

  await t.step("first aborts the signal, and keeps a worker that heeds it", async () => {
    const file = server.file();
    await Promise.all([json(server.apply({ act: "cooperate", file }), 504), after(file, 1001)]);
    const next = await server.works();
    const [worker, reason] = await marks(file);
    assert.equal(next, Number(worker));
    assert.match(reason, /time limit/);
  });

  await t.step("is a job's own, if one is given", async () => {
    const asJob = { headers: { prefer: "respond-async" } };
    const file = server.file();
    const { url } = await json(server.apply({ act: "cooperate", file }, asJob), 202);
    await after(file, 101);
    const { error } = await json(server.get(url, { headers: { prefer: "wait=30" } }));
    assert.deepEqual([error.status, /of 0.1 s/.test(error.detail)], [504, true]);
  });

  await t.step("--debug serves /test, which is under the limit too", async () => {
    const spec = (act, file = "") => ({
      endpoint: "apply",
      payload: { inputs: { act, file } },
      expected_exception: "Exception",
    });
    assert.equal((await json(server.post("/test", spec("throw")))).status, "passed");
    assert.equal((await json(server.post("/test", spec("nothing")))).status, "failed");
    await json(server.post("/test", {}), 422);
    const file = server.file();
    await Promise.all([
      json(server.post("/test", spec("cooperate", file)), 504),
      after(file, 1001),
    ]);
    assert.ok("/test" in (await json(server.get("/openapi.json"))).paths);
  });

  await t.step("--debug shows the caller the author's line", async () => {
    assert.match(await text(server.apply({ act: "throw" }), 500), /diverged\n.*moody_api.ts:\d+/);
  });
});

Deno.test("a module that fails after every load is not restarted without end", async () => {
  await using server = await serve({
    source: `
      import { z } from "tesseract";
      export const InputSchema = z.object({});
      export const OutputSchema = z.object({});
      export const apply = () => ({});
      // It fails once the worker has told the server that it is ready.
      const { stringify } = JSON;
      JSON.stringify = (message, ...rest) => {
        if (message?.type === "ready") setTimeout(() => Promise.reject(new Error("the licence has lapsed")));
        return stringify(message, ...rest);
      };`,
  }, { stillClock: true });
  await server.logged(/It fails just after loading/);
  assert.equal(server.log.match(/licence has lapsed/g).length, 3);
  assert.match((await json(server.get("/health"), 503)).detail, /does not load/);
});

Deno.test("a result that a crash cuts short does not pass for whole", async () => {
  await using server = await serveMoody();
  const worker = await server.works();
  const response = await server.apply({ act: "large" });
  Deno.kill(worker, "SIGKILL");
  assert.equal(response.status, 200);
  await assert.rejects(response.bytes());
  await server.logged(/POST \/apply 500/);
  assert.doesNotMatch(server.log, /^\s+at /m);
  await server.works();
});
