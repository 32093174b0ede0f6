import assert from "node:assert/strict";
import { statOptional } from "../../../../platform/files/stat.ts";
import { eventually } from "../../../support/server.ts";
import { isRunning, json, marks, open, serveMoody, text } from "../moody.ts";

const names = (folder) => [...Deno.readDirSync(folder)].map(({ name }) => name).sort();

function jobsOf(server) {
  const status = (job, prefer = "") => json(server.get(job.url, { headers: { prefer } }));
  const post = (inputs, { path = "/apply", accept = "*/*", ...rest } = {}) =>
    server.post(path, { inputs, ...rest }, { headers: { prefer: "respond-async", accept } });
  return {
    post,
    status,
    submit: (inputs, options) => json(post(inputs, options), 202),
    finished: (job) => status(job, "wait=30"),
    cancel: (job) => json(server.post(`${job.url}/cancel`)),
  };
}

Deno.test("jobs", async (t) => {
  await using server = await serveMoody(["--stop-grace", "0.1"]);
  const { post, submit, status, finished, cancel } = jobsOf(server);

  await t.step("a job is polled, fetched and deleted", async () => {
    const file = server.file();
    const accepted = await post({ act: "gate", file, x: [3] });
    const job = await json(accepted, 202);
    assert.equal(accepted.headers.get("location"), job.url);
    await marks(file);
    assert.equal((await status(job)).status, "running");
    await json(server.get(job.result_url), 409);
    await json(server.get(job.url, { method: "DELETE" }), 409);

    open(file);
    const done = await finished(job);
    assert.equal(done.status, "succeeded");
    assert.equal(Date.parse(done.expires_at) - Date.parse(done.finished_at), 86_400_000);
    assert.equal((await cancel(job)).status, "succeeded");
    assert.deepEqual((await json(server.get(job.result_url))).y.data.buffer, [6]);
    await text(server.get(job.url, { method: "DELETE" }), 204);
    await json(server.get(job.url), 404);
    assert.deepEqual(names(server.outputPath), []);
  });

  await t.step({
    name: "asking for a result's headers leaves no file open",
    ignore: Deno.build.os !== "linux",
    async fn() {
      const job = await finished(await submit({ x: [3] }));
      const { headers } = await server.get(job.result_url, { method: "HEAD" });
      const folder = `/proc/${server.pid}/fd`;
      const result = Deno.statSync(`${server.outputPath}/run_${job.id}/job.result`);
      assert.equal(headers.get("content-length"), `${result.size}`);
      const opened = names(folder).map((fd) => statOptional(`${folder}/${fd}`));
      assert.ok(!opened.some((file) => file?.ino === result.ino && file.dev === result.dev));
    },
  });

  await t.step("a gradient has progress, and its result the headers of a direct call", async () => {
    const request = { path: "/jacobian", jac_inputs: ["x"], jac_outputs: ["y"] };
    const job = await submit({ x: [1, 2] }, { ...request, accept: "application/json+base64" });
    const { progress } = await finished(job);
    assert.ok(progress.total > 0 && progress.done === progress.total);
    const result = await server.get(job.result_url);
    assert.equal((await json(result)).y.x.data.encoding, "base64");
    assert.equal(result.headers.get("content-type"), "application/json+base64");
    assert.equal(result.headers.get("tesseract-device"), "cpu");
  });

  await t.step("a result of many chunks is stored whole", async () => {
    const x = Array.from({ length: 200_000 }, (_, i) => i / 7);
    const job = await submit({ x });
    await finished(job);
    const { buffer } = (await json(server.get(job.result_url))).y.data;
    assert.ok(x.every((value, i) => buffer[i] === 2 * value));

    Deno.truncateSync(`${server.outputPath}/run_${job.id}/job.result`, 1000);
    assert.match((await json(server.get(job.result_url), 507)).detail, /has 1000 of/);
  });

  await t.step("a failed job's result is the error that the call would have had", async () => {
    const invalid = await submit({ count: "two" });
    assert.equal((await finished(invalid)).status, "failed");
    const { detail } = await json(server.get(invalid.result_url), 422);
    assert.deepEqual(detail[0].loc, ["body", "inputs", "count"]);

    const crashed = await submit({ act: "crash" });
    assert.equal((await finished(crashed)).error.status, 500);
    assert.equal(await text(server.get(crashed.result_url), 500), "Internal Server Error");
  });

  await t.step("cancelling stops a busy loop, and a queued job never runs", async () => {
    const [file, unrun] = [server.file(), server.file()];
    const spinning = await submit({ act: "yieldThenSpin", count: 1, file });
    const queued = await submit({ act: "mark", file: unrun });
    assert.equal(queued.status, "queued");
    const [worker] = await marks(file);
    await eventually(async () => (await status(spinning)).progress?.done === 1);
    assert.equal((await cancel(queued)).status, "cancelled");
    assert.equal((await cancel(spinning)).status, "cancelled");
    assert.equal(isRunning(worker), false);
    assert.match((await json(server.get(spinning.result_url), 409)).detail, /cancelled/);
    await server.works();
    assert.throws(() => Deno.statSync(unrun), Deno.errors.NotFound);
  });

  await t.step("a run_id names one job at a time", async () => {
    const path = "/apply?run_id=first%20try";
    const job = await submit({ x: [1] }, { path });
    assert.equal((await finished(job)).id, "first try");
    await json(post({ x: [2] }, { path }), 409);
    assert.deepEqual((await json(server.get(job.result_url))).y.data.buffer, [2]);
    await json(server.get("/jobs/..%2F..%2Foutput"), 404);
    await json(server.get(`/jobs/${"語".repeat(100)}`), 404);
  });

  await t.step("a job that cannot be recorded is refused, not lost", async () => {
    Deno.writeTextFileSync(`${server.outputPath}/run_blocked`, "a file in the folder's place");
    const { detail } = await json(post({}, { path: "/apply?run_id=blocked" }), 507);
    assert.match(detail, /run_blocked/);
  });

  await t.step("a result that cannot be saved fails its job", async () => {
    Deno.mkdirSync(`${server.outputPath}/run_unsaved/job.result.partial/x`, { recursive: true });
    const job = await submit({}, { path: "/apply?run_id=unsaved" });
    assert.equal((await finished(job)).status, "failed");
    assert.match((await json(server.get(job.result_url), 507)).detail, /disk has room/);
  });

  await t.step("a damaged record is an interrupted job, which can be removed", async () => {
    for (const [id, content] of Object.entries({ empty: "", cut: '{"format":1,"i', odd: "null" })) {
      Deno.mkdirSync(`${server.outputPath}/run_${id}`);
      Deno.writeTextFileSync(`${server.outputPath}/run_${id}/job.json`, content);
      if (id === "cut") assert.equal((await json(server.get("/jobs/cut"))).status, "interrupted");
      await text(server.get(`/jobs/${id}`, { method: "DELETE" }), 204);
      await json(server.get(`/jobs/${id}`), 404);
    }
  });

  await t.step("its URLs take the prefix that a proxy stripped, if that is a path", async () => {
    for (const [sent, prefix] of [["/m/", "/m"], ["/a, /b", "/a/b"], ["//else.where", ""]]) {
      const headers = { "prefer": "respond-async", "x-forwarded-prefix": sent };
      const response = await server.apply({}, { headers });
      const { id, url, result_url } = await json(response, 202);
      const want = `${prefix}/jobs/${id}`;
      assert.deepEqual([response.headers.get("location"), url, result_url], [
        want,
        want,
        `${want}/result`,
      ]);
    }
  });

  await t.step("a record of another format is not guessed at", async () => {
    Deno.mkdirSync(`${server.outputPath}/run_newer`);
    Deno.writeTextFileSync(`${server.outputPath}/run_newer/job.json`, '{"format":2,"id":"newer"}');
    assert.match((await json(server.get("/jobs/newer"), 507)).detail, /not of format 1/);
  });

  await t.step(
    "another server has the results, and knows a live job from a dead one",
    async (t) => {
      const kept = await finished(await submit({ x: [5] }));
      const file = server.file();
      const running = await submit({ act: "gate", file });
      await marks(file);
      await using next = await serveMoody(["--job-ttl", "1"], { outputPath: server.outputPath });
      const there = jobsOf(next);
      assert.equal((await there.status(running)).status, "running");
      await json(next.post(`${running.url}/cancel`), 409);

      server.kill("SIGKILL");
      await server.exited;
      assert.equal((await there.status(running)).status, "interrupted");
      assert.deepEqual((await json(next.get(kept.result_url))).y.data.buffer, [10]);

      await t.step("an expired job's files go unasked, and its logs stay", async () => {
        const job = await there.submit({ act: "print" }, { accept: "application/json+binref" });
        await eventually(() => names(`${next.outputPath}/run_${job.id}`).join() === "logs");
        await json(next.get(job.result_url), 404);
      });

      await t.step("SIGTERM finishes a running job and interrupts a queued one", async () => {
        const file = next.file();
        const jobs = [await there.submit({ act: "gate", file }), await there.submit({})];
        await marks(file);
        next.kill();
        await next.logged(/Shutting down/);
        open(file);
        await next.exited;
        const saved = jobs.map(({ id }) => `${next.outputPath}/run_${id}/job.json`)
          .map((path) => JSON.parse(Deno.readTextFileSync(path)).status);
        assert.deepEqual(saved, ["succeeded", "interrupted"]);
      });
    },
  );
});
