import assert from "node:assert/strict";
import { logArtifact, logMetric, logParameter, z } from "tesseract";
import { MlflowClient } from "../../../runtime/runs/mlflow_client.ts";
import { startRun } from "../../../runtime/runs/mlflow_start.ts";
import { parsePythonLiteral } from "../../../runtime/runs/python_literal.ts";
import { callApi } from "../../support/api.ts";
import { tempFolder } from "../../support/cli.ts";
import { testNeeding } from "../../support/components.ts";
import { sparePort } from "../../support/ports.ts";
import { findPythonProgram, pythonCommand } from "../../support/python.ts";
import { eventually } from "../../support/server.ts";

function run(settings, body) {
  const apply = async (_, context) => (await body(context), { done: true });
  const api = { InputSchema: z.object({}), OutputSchema: z.object({ done: z.boolean() }), apply };
  return callApi(api, "apply", { inputs: {} }, settings);
}

async function startMlflow(folder) {
  const port = sparePort();
  const child = pythonCommand("mlflow", [
    ...["server", "--host", "127.0.0.1", "--port", `${port}`, "--workers", "1"],
    ...["--backend-store-uri", "sqlite:///mlflow.db", "--artifacts-destination", "artifacts"],
  ], {
    cwd: folder,
    env: { MLFLOW_SERVER_ENABLE_JOB_EXECUTION: "false" },
    // A process group of its own, so that its workers can be ended with it.
    detached: true,
    stdout: "null",
    stderr: "null",
  }).spawn();
  const url = `http://127.0.0.1:${port}`;
  const stop = async () => (Deno.kill(-child.pid, "SIGKILL"), await child.status);
  const healthy = () => fetch(`${url}/health`).then((response) => response.text(), () => false);
  await eventually(healthy, "mlflow", 180_000).catch(async (error) => {
    await stop();
    throw error;
  });
  return { url, [Symbol.asyncDispose]: stop };
}

/** Answers as much as starting a run needs, and refuses the rest. */
function refusingServer(seen = []) {
  return Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, (request) => {
    seen.push(request.headers.get("authorization"));
    if (!request.url.endsWith("runs/create")) {
      return new Response("down", { status: 503, headers: { "retry-after": "0.001" } });
    }
    return Response.json({ run: { info: { run_id: "1", artifact_uri: "s3://bucket/1" } } });
  });
}

testNeeding(
  "mlflow",
  findPythonProgram("mlflow"),
  "records go to a real MLflow server",
  async (t) => {
    using store = tempFolder();
    await using mlflow = await startMlflow(store.path);
    const client = new MlflowClient(mlflow.url, () => undefined);
    const named = async (name) =>
      (await client.post("runs/search", {
        experiment_ids: ["0"],
        filter: `attributes.run_name = '${name}'`,
      })).runs[0];
    const history = async (run_id, metric_key) =>
      (await client.get("metrics/get-history", { run_id, metric_key, max_results: "5000" })).metrics
        ?.sort((a, b) => a.step - b.step).map(({ value }) => value);
    const byKey = (entries) => Object.fromEntries(entries.map(({ key, value }) => [key, value]));
    const settings = (out, name) => ({
      outputPath: out.path,
      mlflowTrackingUri: mlflow.url,
      mlflowRunExtraArgs: `{'run_name': '${name}', 'tags': {'team': 'cfd'}, 'nested': False}`,
    });

    await t.step("parameters, metrics and artifacts, while the call runs", async () => {
      using out = tempFolder({ "résumé 1&2.txt": "as logged" });
      const values = Array.from({ length: 1200 }, (_, i) => i / 3);
      await run(settings(out, "whole"), async () => {
        logParameter("solver", "cg");
        logParameter("grid", [2, 3]);
        logMetric("residual", NaN);
        await eventually(async () => history((await named("whole")).info.run_id, "residual"));
        for (const value of values) logMetric("loss", value);
        logArtifact(out.join("résumé 1&2.txt"));
        Deno.removeSync(out.join("résumé 1&2.txt"));
      });
      const { info, data } = await named("whole");
      assert.equal(info.status, "FINISHED");
      assert.deepEqual(byKey(data.params), { solver: "cg", grid: "[2,3]" });
      assert.equal(byKey(data.tags).team, "cfd");
      assert.deepEqual(await history(info.run_id, "loss"), values);
      assert.deepEqual(await history(info.run_id, "residual"), ["NaN"]);
      const query = new URLSearchParams({ run_id: info.run_id, path: "résumé 1&2.txt" });
      assert.equal(await (await fetch(`${mlflow.url}/get-artifact?${query}`)).text(), "as logged");
      assert.deepEqual(out.list(), []);
    });

    await t.step("a failed call is a failed run, with what it had logged", async () => {
      using out = tempFolder();
      const failing = () => (logMetric("loss", 1), Promise.reject(new Error("diverged")));
      await assert.rejects(run(settings(out, "failing"), failing), /diverged/);
      const { info, data } = await named("failing");
      assert.deepEqual([info.status, byKey(data.metrics)], ["FAILED", { loss: 1 }]);
    });

    await t.step(
      "what the server refuses is kept in files, and costs no other record",
      async () => {
        using out = tempFolder();
        await run(settings(out, "refused"), () => {
          logParameter("n", 1);
          logParameter("n", 2);
          logMetric("good", 1);
          logMetric("not (allowed)", 2);
        });
        assert.deepEqual(byKey((await named("refused")).data.metrics), { good: 1 });
        const read = (name) => Deno.readTextFileSync(out.join("logs", name));
        assert.deepEqual(JSON.parse(read("parameters.json")), { n: 2 });
        assert.match(read("metrics.csv"), /^timestamp.*\r\n[^,]*,not \(allowed\),2,0\r\n$/);
        assert.match(read("tesseract.log"), /answered 400: Changing param/);
      },
    );

    await t.step(
      "an experiment is found or made by its name, and a run can be reopened",
      async () => {
        const environment = (name) => ({ MLFLOW_EXPERIMENT_NAME: "wings & flaps" })[name];
        const start = (args) => startRun(client, args, environment, {});
        const [first, second] = await Promise.all([start(""), start("")]);
        assert.equal(first.experiment_id, second.experiment_id);
        assert.notEqual(first.experiment_id, "0");
        assert.equal((await start(`{"run_id": "${first.run_id}"}`)).run_id, first.run_id);
        await assert.rejects(start("{'experiment_id': 999}"), /answered 404: No Experiment/);
      },
    );
  },
);

Deno.test("a bad URI, bad arguments or no server stop the call before the handler", async () => {
  const closed = `http://127.0.0.1:${sparePort()}`;
  const cases = [
    [{ mlflowTrackingUri: closed }, /Failed to connect to the MLflow server at http/],
    [{ mlflowTrackingUri: "sqlite:///mlflow.db" }, /got a sqlite: URI/],
    [{ mlflowTrackingUri: closed, mlflowRunExtraArgs: "{'name': 1}" }, /Unrecognized key: "name"/],
    [{ mlflowTrackingUri: closed, mlflowRunExtraArgs: "{'tags': f()}" }, /literal at character 10/],
  ];
  for (const [settings, message] of cases) {
    await assert.rejects(run(settings, assert.fail), message);
  }
  assert.equal(new MlflowClient("localhost:5000/", () => {}).url, "https://localhost:5000");
});

Deno.test("a server that fails during a call costs neither the result nor a record", async () => {
  using out = tempFolder({ "a.txt": "kept" });
  await using server = refusingServer();
  const settings = {
    outputPath: out.path,
    mlflowTrackingUri: `http://127.0.0.1:${server.addr.port}`,
  };
  const result = await run(settings, () => (logArtifact(out.join("a.txt")), logMetric("a", 1)));
  assert.deepEqual(result, { done: true });
  assert.match(Deno.readTextFileSync(out.join("logs/metrics.csv")), /,a,1,0/);
  assert.equal(Deno.readTextFileSync(out.join("logs/artifacts/a.txt")), "kept");
  assert.match(
    Deno.readTextFileSync(out.join("logs/tesseract.log")),
    /--serve-artifacts.*answered 503/s,
  );
});

Deno.test("credentials are sent, both or neither, and never shown", async () => {
  const seen = [];
  await using server = refusingServer(seen);
  const host = `127.0.0.1:${server.addr.port}`;
  const client = (env, user = "") => new MlflowClient(`http://${user}${host}`, (name) => env[name]);
  await client({ MLFLOW_TRACKING_USERNAME: "ann", MLFLOW_TRACKING_PASSWORD: "pw" }).probe();
  await client({ MLFLOW_TRACKING_TOKEN: "t" }).probe();
  await assert.rejects(
    client({}, "bo:secret@").post("x", {}),
    ({ message }) => !/secret/.test(message),
  );
  assert.deepEqual([...new Set(seen)], [
    `Basic ${btoa("ann:pw")}`,
    "Bearer t",
    `Basic ${btoa("bo:secret")}`,
  ]);
  assert.throws(() => client({ MLFLOW_TRACKING_USERNAME: "ann" }), /Set both/);
});

Deno.test("Python literals and JSON read alike", () => {
  assert.deepEqual(
    parsePythonLiteral(String.raw`{'a': [True, None, -1.5], "b": 'it\'s', 'c': null,}`),
    { a: [true, null, -1.5], b: "it's", c: null },
  );
  for (const text of ["{a: 1}", "{} x", "{'a': 1 + 1}", "{"]) {
    assert.throws(() => parsePythonLiteral(text), SyntaxError);
  }
});

Deno.test("a passing failure of MLflow is tried again, and a refusal is not", async () => {
  const statuses = [408, 429, 500, 502, 503, 504, 200, 400, 503, 503, 503];
  await using server = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    async (request) => Response.json(await request.json(), { status: statuses.shift() }),
  );
  const clientWith = (retries) =>
    new MlflowClient(`http://127.0.0.1:${server.addr.port}`, (name) =>
      ({
        MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR: "0",
        MLFLOW_HTTP_REQUEST_BACKOFF_JITTER: "0",
        MLFLOW_HTTP_REQUEST_MAX_RETRIES: retries,
      })[name]);
  assert.deepEqual(await clientWith().post("runs/create", { sent: 1 }), { sent: 1 });
  await assert.rejects(clientWith().post("runs/create", {}), /answered 400/);
  await assert.rejects(clientWith("1").post("runs/create", {}), /answered 503/);
  assert.deepEqual(statuses, [503]);
});
