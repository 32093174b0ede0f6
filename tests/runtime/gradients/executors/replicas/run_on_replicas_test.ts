import assert from "node:assert/strict";
import { join } from "node:path";
import { servePythonTwin, testWithPackage } from "../../../../interop/support.ts";
import { tempFolder, tesseract } from "../../../../support/cli.ts";
import { eventually, serve } from "../../../../support/server.ts";
import {
  assertClose,
  callModule,
  exactJacobian,
  grid,
  jacobianRequest,
  linesOf,
  modelSource,
  productRequests,
} from "../support.ts";
import { executorOf } from "./support.ts";

const BODIES = {
  // The gain stands at its bound, so a replica answers one of its steps with a 422.
  jacobian: jacobianRequest(12, ["x", "gain"]),
  ...productRequests(12),
};
const SPSA = { algorithm: "stochastic", numSamples: 5, seed: 3 };

Deno.test("served replicas give the local result, also when one is killed", async () => {
  const hook =
    `if (moved === 7 && Deno.env.has("NOTES") && !existsSync(Deno.env.get("NOTES") + ".done")) {
    note(Deno.ppid);
    await sleep(60_000);
  }`;
  const top = 'import { existsSync } from "node:fs";';
  using folder = tempFolder({
    "tesseract_api.ts": modelSource({ hook, top }),
    "spsa.ts": modelSource({ options: SPSA }),
    "notes.done": "",
  });
  await using stack = new AsyncDisposableStack();
  const start = async () =>
    stack.use(await serve(folder.path, { env: { NOTES: folder.join("notes") } }));
  const servers = await Promise.all([start(), start()]);
  for (const module of [folder.path, folder.join("spsa.ts")]) {
    for (const [endpoint, body] of Object.entries(BODIES)) {
      const asked = endpoint === "jacobian" && module !== folder.path ? jacobianRequest(12) : body;
      assert.deepEqual(
        await callModule(module, endpoint, asked, executorOf(...servers)),
        await callModule(module, endpoint, asked),
      );
    }
  }

  Deno.removeSync(folder.join("notes.done"));
  const forward = folder.join("forward.ts");
  Deno.writeTextFileSync(forward, modelSource({ options: { algorithm: "forward", eps: 1e-8 } }));
  const result = callModule(forward, "jacobian", jacobianRequest(12), executorOf(...servers));
  const pid = Number(await eventually(() => linesOf(folder.join("notes"))[0]));
  Deno.writeTextFileSync(folder.join("notes.done"), "");
  servers.find((server) => server.pid === pid).kill("SIGKILL");
  assertClose((await result).y.x, exactJacobian(12), 1e-6);
});

testWithPackage("tesseract_core", "Python replicas with no gradients get them", async () => {
  await using stack = new AsyncDisposableStack();
  const start = async () =>
    stack.use(await servePythonTwin(join(import.meta.dirname, "solver.py")));
  const servers = await Promise.all([start(), start()]);
  const { executor } = executorOf(...servers);
  using folder = tempFolder({
    "tesseract_api.ts": modelSource(),
    "spsa.ts": modelSource({ options: SPSA }),
  });
  const run = (endpoint, body, ...flags) => {
    const text = JSON.stringify(body).replace('"inputs":{', '"inputs":{"like":[1.0],');
    const command = endpoint.replaceAll("_", "-");
    return tesseract(["run", servers[0].url, command, text, ...flags], { cwd: folder.path });
  };

  const local = (await callModule(folder.path, "jacobian", BODIES.jacobian)).y;
  const byTwin = (await callModule(folder.path, "jacobian", BODIES.jacobian, { executor })).y;
  const alone = await run("jacobian", BODIES.jacobian, "--executor", executor);
  for (const y of [byTwin, alone.json.y]) {
    assertClose(y.x, exactJacobian(12));
    assertClose(y.gain, local.gain);
  }
  assert.match(alone.stderr, /ran on [12] replicas?, with \d+ evaluations/);

  const vjp = ["vector_jacobian_product", BODIES.vector_jacobian_product];
  const spsa = await run(
    ...vjp,
    "--executor",
    executor,
    "--executor-options",
    JSON.stringify(SPSA),
  );
  assertClose(spsa.json.x, (await callModule(folder.join("spsa.ts"), ...vjp)).x);

  const invalid = await run(
    "jacobian",
    { ...BODIES.jacobian, inputs: { x: grid(12), gain: 3 } },
    "--executor",
    executor,
  );
  assert.equal(invalid.code, 2);
  assert.match(invalid.stderr, /gain is at most 2/);
  assert.match((await run("jacobian", BODIES.jacobian)).stderr, /add --executor http/);
});
