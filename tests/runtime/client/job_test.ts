import assert from "node:assert/strict";
import { InvalidRequestError, ndarray, Tesseract, TimeoutError } from "tesseract";
import { tempFolder } from "../../support/cli.ts";
import { sparePort } from "../../support/ports.ts";
import { eventually, serve } from "../../support/server.ts";
import { MODEL } from "./support.ts";

const x = [1, 3];

Deno.test("jobs", async (t) => {
  using folder = tempFolder();
  const args = ["--path-prefix", "/m", "--token", "t", "--port", `${sparePort()}`];
  await using server = await serve(MODEL, { args, outputPath: folder.path });
  const client = Tesseract.fromUrl(server.url, { token: "t" });

  await t.step("give what the call would have, here or from their URL", async () => {
    const job = await client.submit("apply", { x, partials: 2 }, { runId: "a b" });
    assert.equal(job.url, `${server.url}/jobs/a%20b`);
    assert.deepEqual((await job.result()).y, ndarray([1, 9]));
    const again = await Tesseract.jobFromUrl(job.url, { token: "t" });
    assert.deepEqual([again.id, (await again.result()).y], ["a b", ndarray([1, 9])]);
    await job.delete();
    await assert.rejects(Tesseract.jobFromUrl(job.url, { token: "t" }), { status: 404 });

    const reports = [];
    const gradient = await client.submit("vectorJacobianProduct", { x }, ["x"], ["y"], {
      y: [1, 1],
    });
    const note = (report) => reports.push(report);
    const vjp = await gradient.result({ onProgress: note, onDevice: note });
    assert.deepEqual([...vjp.x.data].map((v) => v.toFixed(6)), ["2.000000", "6.000000"]);
    assert.deepEqual([reports.at(-2).done, reports.at(-1)], [reports.at(-2).total, "cpu"]);
  });

  await t.step("throw what the call would have", async () => {
    await assert.rejects((await client.submit("apply", {})).result(), InvalidRequestError);
    const failing = await client.submit("apply", { x, end: "throw" });
    await assert.rejects(failing.result(), { status: 500 });
    assert.equal((await failing.status()).status, "failed");
    await assert.rejects(client.submit({ x }), /submit\("apply", inputs\)/);
    await assert.rejects(Tesseract.jobFromUrl(server.url), /ends in \/jobs/);
  });

  await t.step("outlast a wait that times out, until they are cancelled", async () => {
    const job = await client.submit("apply", { x, seconds: 60 });
    await eventually(async () => (await job.status()).status === "running");
    await assert.rejects(job.result({ timeout: 0.1 }), TimeoutError);
    assert.equal((await job.status()).status, "running");
    assert.equal((await job.cancel()).status, "cancelled");
    await assert.rejects(job.result(), /cancel/i);
  });

  await t.step("are waited for across a restart of the server", async () => {
    const job = await client.submit("apply", { x });
    await job.result();
    server.kill();
    await server.exited;
    const result = job.result();
    await using _restarted = await serve(MODEL, { args, outputPath: folder.path });
    assert.deepEqual((await result).y, ndarray([1, 9]));
  });
});
