import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { tempFolder } from "../../../../support/cli.ts";
import { sparePort } from "../../../../support/ports.ts";
import { eventually } from "../../../../support/server.ts";
import {
  assertClose,
  callModule,
  exactJacobian,
  jacobianRequest,
  modelSource,
} from "../support.ts";
import { executorOf, flakyReplica } from "./support.ts";

const modelFolder = (parts) => tempFolder({ "tesseract_api.ts": modelSource(parts) });
const status = (status) => new Response("trouble", { status });
const freeze = (signal) => sleep(2 ** 30, undefined, { signal });

async function assertJacobian(folder, n, given) {
  const { y } = await callModule(folder.path, "jacobian", jacobianRequest(n), given);
  assertClose(y.x, exactJacobian(n));
}

Deno.test("a faster replica takes more, and none has more in flight than allowed", async () => {
  using folder = modelFolder({ options: { eps: 1e-5 } });
  await using fast = await flakyReplica(folder.path);
  // It answers once for every ten answers of the other, whatever the machine's speed.
  const intercept = (call) => eventually(() => fast.calls >= Math.min(10 * (call - 1), 60));
  await using slow = await flakyReplica(folder.path, { intercept });
  await assertJacobian(folder, 40, { ...executorOf(slow, fast), executorConcurrency: 2 });
  assert.ok(slow.calls > 1 && fast.calls > 2 * slow.calls, `${fast.calls} and ${slow.calls}`);
  assert.equal(Math.max(slow.mostInFlight, fast.mostInFlight), 2);
});

Deno.test("one address gets eight requests at once", async () => {
  using folder = modelFolder({ options: { eps: 1e-5 } });
  const intercept = (call) => call > 1 && eventually(() => balancer.calls > 8);
  await using balancer = await flakyReplica(folder.path, { intercept });
  await assertJacobian(folder, 12, executorOf(balancer));
  assert.equal(balancer.mostInFlight, 8);
});

Deno.test("503, 502 and a passing 500 are waited out", async () => {
  using folder = modelFolder();
  const script = { 1: 503, 2: 503, 5: 503, 6: 429, 9: 502, 14: 500, 17: 504 };
  const intercept = (call) => script[call] && status(script[call]);
  await using replica = await flakyReplica(folder.path, { intercept });
  await assertJacobian(folder, 8, executorOf(replica));
});

Deno.test("the wait for busy replicas has an end", async () => {
  using folder = modelFolder();
  await using replica = await flakyReplica(folder.path, {
    intercept: (call) => call > 3 && status(503),
  });
  await assert.rejects(
    assertJacobian(folder, 8, { ...executorOf(replica), executorPatience: 0.2 }),
    /No replica has answered for 0.2 s.*answered 503: trouble/,
  );
});

Deno.test("the work of a frozen, a broken and an absent replica goes to the one that is left", async () => {
  using folder = modelFolder();
  await using frozen = await flakyReplica(folder.path, {
    intercept: (call, signal) => call > 1 && freeze(signal),
  });
  await using broken = await flakyReplica(folder.path, {
    intercept: (call) => call > 1 && status(500),
  });
  const intercept = () => eventually(() => frozen.calls > 1 && broken.calls > 1);
  await using sound = await flakyReplica(folder.path, { intercept });
  const absent = { url: `http://127.0.0.1:${sparePort()}` };
  await assertJacobian(folder, 8, executorOf(absent, frozen, broken, sound));
});

Deno.test("--executor-timeout frees an evaluation from a lone replica that hangs on it", async () => {
  using folder = modelFolder();
  const intercept = (call, signal) => call === 3 && freeze(signal);
  await using replica = await flakyReplica(folder.path, { intercept });
  await assertJacobian(folder, 3, {
    ...executorOf(replica),
    executorConcurrency: 1,
    executorTimeout: 1,
  });
});

Deno.test("a model that throws on every replica fails the call", async () => {
  using folder = modelFolder({ hook: 'if (moved === 2) throw new Error("diverged");' });
  await using a = await flakyReplica(folder.path);
  await using b = await flakyReplica(folder.path);
  await assert.rejects(
    assertJacobian(folder, 4, executorOf(a, b)),
    /step along x\[2\].*500: diverged/,
  );
});

Deno.test("an evaluation that breaks every connection is not sent for ever", async () => {
  using folder = modelFolder({ options: { eps: 1e-5, algorithm: "forward" } });
  await using replica = await flakyReplica(folder.path, {
    intercept: (call) => call > 1 && status(502),
  });
  await assert.rejects(assertJacobian(folder, 1, executorOf(replica)), /was lost 4 times/);
  assert.equal(replica.calls, 5);
});

Deno.test("cancelling the call ends the batch, and other refusals are not repeated", async () => {
  using folder = modelFolder();
  const controller = new AbortController();
  const intercept = (call, signal) =>
    call > 1 && (controller.abort(new Error("enough")), freeze(signal));
  await using replica = await flakyReplica(folder.path, { intercept });
  const args = [folder.path, "jacobian", jacobianRequest(4), executorOf(replica)];
  await assert.rejects(callModule(...args, { signal: controller.signal }), /enough/);

  await using locked = await flakyReplica(folder.path, { intercept: () => status(401) });
  await assert.rejects(assertJacobian(folder, 4, executorOf(locked)), /answered 401/);
  assert.equal(locked.calls, 1);
});

Deno.test("a replica that restarts is used again, unless it has become another version", async () => {
  using folder = modelFolder();
  for (const version of ["unknown", "2.0.0"]) {
    await using stack = new AsyncDisposableStack();
    const back = { replica: { calls: 0, documents: 0 } };
    const first = await flakyReplica(folder.path, {
      port: sparePort(),
      intercept: (call, signal) => call > 1 && freeze(signal),
    });
    const isSettled = () =>
      version === "unknown" ? back.replica.calls > 1 : back.replica.documents > 0;
    const intercept = (call) => call > 1 && eventually(isSettled);
    const steady = stack.use(await flakyReplica(folder.path, { intercept }));
    const done = assertJacobian(folder, 8, executorOf(first, steady));
    await eventually(() => first.calls > 1);
    await first[Symbol.asyncDispose]();
    // No real server is back within the millisecond.
    await sleep(500);
    back.replica = stack.use(
      await flakyReplica(folder.path, { port: first.port, given: { version } }),
    );
    await done;
    assert.equal(back.replica.calls > 0, version === "unknown");
  }
});
