/** Runs that find the release's records in their folder go on from them, in the same format. */
import assert from "node:assert/strict";
import { tesseract } from "../support/cli.ts";
import { serve } from "../support/server.ts";
import { storedFiles } from "./stored.ts";

/** By name, the text of each file below a `logs` folder. */
function recordsIn(logs, prefix = "") {
  return Object.fromEntries(
    [...Deno.readDirSync(logs)].flatMap(({ name, isDirectory }) =>
      isDirectory
        ? Object.entries(recordsIn(`${logs}/${name}`, `${name}/`))
        : [[prefix + name, Deno.readTextFileSync(`${logs}/${name}`)]]
    ),
  );
}

function timeless(metrics) {
  return metrics.replace(/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{6},/gm, "TIME,");
}

Deno.test("a call with the id of a released run adds to its records, and loses none", async () => {
  using stored = storedFiles();
  const logs = stored.join("records/run_first/logs");
  const before = recordsIn(logs);
  await using server = await serve(stored.join("recorder"), { outputPath: stored.join("records") });
  const inputs = { solver: "gmres", residual: 8 };
  const response = await server.post("/apply?run_id=first", { inputs });
  assert.equal(response.status, 200, await response.text());

  const { "metrics.csv": metrics, "parameters.json": parameters, ...others } = recordsIn(logs);
  const released = before["metrics.csv"];
  assert.equal(metrics.slice(0, released.length), released);
  assert.equal(
    timeless(metrics.slice(released.length)),
    "TIME,residual,8,0\r\nTIME,residual,2,1\r\n",
  );
  assert.deepEqual(JSON.parse(parameters), {
    solver: "gmres",
    cg_options: { restart: 30 },
    gmres_options: { restart: 30 },
  });
  assert.deepEqual(others, {
    "tesseract.log": "Solving with cg\nSolving with gmres\n",
    "parameters.1.json": before["parameters.json"],
    "artifacts/mesh.txt": "mesh of gmres",
    "artifacts/mesh.1.txt": "mesh of cg",
  });
});

Deno.test("a one-shot command writes the records that the release wrote, in their place", async () => {
  using stored = storedFiles();
  const timelessRecords = (folder) => {
    const records = recordsIn(stored.join(folder, "logs"));
    return { ...records, "metrics.csv": timeless(records["metrics.csv"]) };
  };
  const released = timelessRecords("records");
  const served = recordsIn(stored.join("records/run_first/logs"));
  for (const folder of ["records", "empty"]) {
    const payload = JSON.stringify({ inputs: { solver: "cg", residual: 0.5 } });
    const { code, stderr } = await tesseract(
      ["run", "./recorder", "apply", payload, "--output-path", folder],
      { cwd: stored.path },
    );
    assert.equal(code, 0, stderr);
    assert.deepEqual(timelessRecords(folder), released);
  }
  assert.deepEqual(recordsIn(stored.join("records/run_first/logs")), served);
});
