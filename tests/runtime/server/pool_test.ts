import assert from "node:assert/strict";
import { eventually } from "../../support/server.ts";
import { isRunning, json, marks, open, serveMoody } from "./moody.ts";

Deno.test("concurrency and the queue are bounded", async (t) => {
  await using server = await serveMoody(["--max-concurrency", "2", "--max-queue", "1"]);
  const queued = (count) =>
    eventually(async () => await server.metric("tesseract_calls_queued") === count);
  const gates = [server.file(), server.file()];
  const running = gates.map((file) => server.apply({ act: "gate", file }));
  const workers = (await Promise.all(gates.map(marks))).flat();

  await t.step("a second worker starts on demand", async () => {
    assert.notEqual(workers[0], workers[1]);
    assert.equal(await server.metric("tesseract_calls_running"), 2);
  });

  await t.step("past the queue is 503, and a hang-up frees its place unrun", async () => {
    const file = server.file();
    const client = new AbortController();
    const waiting = server.apply({ act: "mark", file }, { signal: client.signal });
    await queued(1);
    const refusal = await server.apply();
    assert.match((await json(refusal, 503)).detail, /--max-queue/);
    assert.equal(refusal.headers.get("retry-after"), "1");
    await json(server.get("/health"));

    client.abort();
    await assert.rejects(waiting);
    await queued(0);
    assert.throws(() => Deno.statSync(file), Deno.errors.NotFound);
  });

  await t.step("SIGTERM finishes the running and the waiting calls", async () => {
    const waiting = server.apply({ x: [21] });
    await queued(1);
    server.kill();
    // As systemd does.
    for (const worker of workers) Deno.kill(Number(worker), "SIGTERM");
    await server.logged(/Shutting down/);
    // Long enough for the server to look for hang-ups, which a shutdown must not pass for.
    await new Promise((resolve) => setTimeout(resolve, 200));
    gates.forEach(open);
    for (const response of running) assert.deepEqual((await json(response)).y.data.buffer, [2]);
    assert.deepEqual((await json(waiting)).y.data.buffer, [42]);
    assert.equal((await server.exited).code, 0);
    assert.deepEqual(workers.map(isRunning), [false, false]);
  });
});

Deno.test("a second signal stops the calls in flight", async () => {
  await using server = await serveMoody(["--stop-grace", "0"]);
  const file = server.file();
  const spinning = server.apply({ act: "spin", file });
  const [worker] = await marks(file);
  server.kill("SIGINT");
  await server.logged(/Shutting down/);
  await new Promise((resolve) => setTimeout(resolve, 300));
  server.kill("SIGINT");
  assert.match((await json(spinning, 503)).detail, /shutting down/);
  await server.exited;
  assert.equal(isRunning(worker), false);
});
