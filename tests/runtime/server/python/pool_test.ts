import assert from "node:assert/strict";
import { Tesseract } from "../../../../mod.ts";
import { assertArrayClose } from "../../../support/executable.ts";
import { runPython } from "../../../support/python.ts";
import { eventually, serve } from "../../../support/server.ts";
import { ended, PROBE, probeFolder, PYTHON, testPython } from "../../python/support.ts";

const served = (folder, args, options) =>
  serve(folder.path, { args: ["--python", PYTHON, ...args], ...options });
const statusOf = (answer) => answer.then((response) => response.text().then(() => response.status));

testPython("the service stands in front of Python workers", async (test) => {
  using folder = probeFolder();
  await using server = await served(folder, ["--reload", "--stop-grace", "0.5"], {
    env: { TESSERACT_TOKEN: "secret" },
  });
  await using client = Tesseract.fromUrl(server.url, { token: "secret" });
  const headers = { authorization: "Bearer secret" };
  const post = (inputs, query = "") => server.post(`/apply${query}`, { inputs }, { headers });

  await test.step("the token, the playground and metrics", async () => {
    assert.equal(await statusOf(server.post("/apply", { inputs: { x: [1] } })), 401);
    assert.equal(await statusOf(post({ x: [1] })), 200);
    assert.equal(await statusOf(post({ x: "one" })), 422);
    assert.match(await (await server.get("/")).text(), /<html/);
    assert.match(await (await server.get("/metrics", { headers })).text(), /apply.*200.* 1\n/);
  });

  await test.step("a traceback goes to the log, and not to the caller", async () => {
    const response = await post(folder.inputs("throw"));
    assert.deepEqual([response.status, await response.text()], [500, "Internal Server Error"]);
    await server.logged(/in diverge\n.*\n {2}ArithmeticError: diverged\\u001b\[2J/);
  });

  await test.step("a large body arrives whole", async () => {
    const x = Float64Array.from({ length: 1e6 }, (_, i) => i / 1e6);
    const { y } = await client.apply({ x });
    assert.ok(
      y.data.length === x.length &&
        y.data.every((v, i) => Math.abs(v - 2 * Math.sin(x[i])) < 1e-15),
    );
  });

  await test.step("a run id that is used again loses nothing", async () => {
    for (const k of [3, 4]) await statusOf(post(folder.inputs("record", { k }), "?run_id=same"));
    const log = Deno.readTextFileSync(`${server.outputPath}/run_same/logs/tesseract.log`);
    assert.equal(log, "k is 3.0\nk is 4.0\n");
    assert.deepEqual([...Deno.readDirSync(server.outputPath)].map((e) => e.name), ["run_same"]);
  });

  await test.step("a crash is followed by a worker that runs the same code", async () => {
    assert.equal(await statusOf(post(folder.inputs("crash"))), 500);
    assert.equal(await statusOf(post({ x: [1] })), 200);
  });

  await test.step("health answers during a job, and cancelling stops native code", async () => {
    const job = await client.submit("apply", folder.inputs("spin"));
    const pids = await folder.notes("spin", 2);
    assert.deepEqual(await client.health(), { status: "ok" });
    await job.cancel();
    await ended(pids);
    assertArrayClose(
      { data: { buffer: [...(await (await client.submit("apply", { x: [1] })).result()).y.data] } },
      [2 * Math.sin(1)],
      1e-15,
    );
  });

  await test.step("an edit is reloaded", async () => {
    Deno.writeTextFileSync(
      server.apiPath + "/tesseract_api.py",
      PROBE.replace("OFFSET = 0", "OFFSET = 7"),
    );
    await eventually(async () => (await client.apply({ x: [0] })).y.data[0] === 7);
  });
});

testPython("a time limit stops the work, and edits wait for a restart", async () => {
  using folder = probeFolder({
    "tesseract_api.py": PROBE.replace("+ OFFSET", '+ OFFSET + __import__("late").SHIFT'),
    "late.py": "SHIFT = 0",
  });
  await using server = await served(folder, ["--timeout", "1"], { stillClock: true });
  Deno.writeTextFileSync(folder.join("late.py"), "SHIFT = 5");
  Deno.writeTextFileSync(
    folder.join("tesseract_api.py"),
    PROBE.replace("OFFSET = 0", "OFFSET = 7"),
  );
  const sleeping = server.post("/apply", { inputs: folder.inputs("sleep") });
  await folder.notes("sleep", 1);
  server.advance(1001);
  assert.equal(await statusOf(sleeping), 504);
  const [pid, tidied] = await folder.notes("sleep", 2);
  assert.equal(tidied, "tidied");
  await ended([pid]);
  const { y } = await (await server.post("/apply", { inputs: { x: [0] } })).json();
  assert.deepEqual(y.data.buffer, [0]);
  await server.logged(/has changed\. This server keeps/);
});

testPython("no process outlives a server that is killed", async () => {
  using folder = probeFolder();
  await using server = await served(folder, []);
  const lost = server.post("/apply", { inputs: folder.inputs("spin") }).catch(() => {});
  const pids = await folder.notes("spin", 2);
  server.kill("SIGKILL");
  await lost;
  await ended(pids);
});

const JAX_GRAD = `
import sys, jax, jax.numpy as jnp
from tesseract_core import Tesseract
from tesseract_jax import apply_tesseract
jax.config.update("jax_enable_x64", True)
model = Tesseract.from_url(sys.argv[1])
loss = lambda x: jnp.sum(apply_tesseract(model, {"x": x, "k": jnp.float64(3)})["y"] ** 2)
print(jax.jit(jax.grad(loss))(jnp.array([1.0, 2.0])).tolist())`;

testPython("--finite-differences gives a plain NumPy model its gradients", async (test) => {
  // JAX takes only arrays as results.
  using folder = probeFolder({
    "tesseract_api.py": PROBE.replace("    pid: int\n", "").replace(", pid=os.getpid()", ""),
  });
  await using server = await served(folder, ["--finite-differences", "--num-workers", "2"]);
  const jacobian = (inputs, jac_inputs = ["x", "k"]) =>
    server.post("/jacobian", { inputs, jac_inputs, jac_outputs: ["y"] });

  await test.step("both workers evaluate them", async () => {
    const { y } = await (await jacobian(folder.inputs("meet"))).json();
    assertArrayClose(y.x, [2 * Math.cos(1), 0, 0, 2 * Math.cos(2)], 1e-8);
    assertArrayClose(y.k, [Math.sin(1), Math.sin(2)], 1e-8);
    assert.equal(new Set(await folder.notes("meet", 1)).size, 2);
  });

  await test.step("they leave no records", async () => {
    assert.equal(await statusOf(jacobian(folder.inputs("record"))), 200);
    assert.deepEqual([...Deno.readDirSync(server.outputPath)], []);
  });

  await test.step("a bad request or a failing model gives no number", async () => {
    assert.equal(await statusOf(jacobian({ x: [1] }, ["act"])), 422);
    assert.equal(await statusOf(jacobian({ x: [1], act: 5 })), 422);
    assert.equal(await statusOf(jacobian(folder.inputs("throw"))), 500);
  });

  await test.step("jax.grad finds them in the OpenAPI document", async () => {
    const buffer = JSON.parse(await runPython(["-c", JAX_GRAD, server.url]));
    assertArrayClose({ data: { buffer } }, [9 * Math.sin(2), 9 * Math.sin(4)], 1e-7);
  });
}, "tesseract_jax");
