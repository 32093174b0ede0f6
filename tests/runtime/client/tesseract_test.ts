import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { pathToFileURL } from "node:url";
import {
  InvalidRequestError,
  ndarray,
  Tesseract,
  TesseractError,
  TimeoutError,
  ValidationError,
} from "tesseract";
import { ROOT, tempFolder } from "../../support/cli.ts";
import { eventually, serve } from "../../support/server.ts";
import { doubler } from "./model.ts";
import { MODEL } from "./support.ts";

const x = [1, 3];
const rounded = ({ shape, data }) => [shape, [...data].map((v) => Math.round(v * 1e6) / 1e6 + 0)];
const steps = async (stream) => (await Array.fromAsync(stream)).map(({ step }) => step.data[0]);
const marked = (path) => eventually(() => existsSync(path) && Deno.readTextFileSync(path));

/** What holds wherever the Tesseract runs. */
async function checkClient(t, client, outputPath) {
  using folder = tempFolder();

  await t.step("every endpoint", async () => {
    const step = ndarray(0, [], "int32");
    assert.deepEqual(await client.apply({ x }), { y: ndarray([1, 9]), step, shouted: null });
    const devices = [];
    const onDevice = (device) => devices.push(device);
    const blocks = await client.jacobian({ x }, ["x"], ["y"], { onDevice });
    assert.deepEqual(rounded(blocks.y.x), [[2, 2], [2, 0, 0, 6]]);
    const jvp = await client.jacobianVectorProduct({ x }, ["x"], ["y"], { x: [1, 2] });
    assert.deepEqual(rounded(jvp.y), [[2], [2, 12]]);
    const y = Float32Array.of(2, 1);
    const progress = [];
    const watched = { onDevice, onProgress: (report) => progress.push(report) };
    const vjp = await client.vectorJacobianProduct({ x }, ["x"], ["y"], { y }, watched);
    assert.deepEqual(rounded(vjp.x), [[2], [4, 6]]);
    assert.deepEqual(devices, ["cpu", "cpu"]);
    assert.equal(progress.at(-1).done, progress.at(-1).total);
    for (const given of [{ shape: [5], dtype: "float64" }, new Float64Array(5)]) {
      assert.deepEqual((await client.abstractEval({ x: given })).y, {
        shape: [5],
        dtype: "float64",
      });
    }
  });

  await t.step("descriptions and raw requests", async () => {
    assert.deepEqual(await client.health(), { status: "ok" });
    assert.equal(await client.waitUntilReady(), client);
    assert.ok((await client.availableEndpoints()).includes("jacobian_vector_product"));
    assert.deepEqual((await client.inputSchema()).$defs.Apply_InputSchema.required, ["x"]);
    assert.ok("y" in (await client.outputSchema()).differentiable_arrays);
    const text = '{"inputs": {"x": [NaN, -Infinity]}}';
    for (
      const body of [{ inputs: { x: [NaN, -Infinity] } }, text, new TextEncoder().encode(text)]
    ) {
      assert.deepEqual((await client.request("apply", body)).y, ndarray([NaN, Infinity]));
    }
    await assert.rejects(client.request("hessian", {}), { status: 404 });
    await assert.rejects(client.request("../apply", {}), /name of an endpoint/);
  });

  await t.step("errors are typed", async () => {
    const error = await client.apply({ x: [[1]] }).catch((error) => error);
    assert.ok(error instanceof InvalidRequestError && error instanceof TesseractError);
    assert.ok(!(error instanceof ValidationError));
    const [{ type, loc }] = error.details;
    assert.deepEqual([type, loc], ["array_dimensionality_mismatch", ["body", "inputs", "x"]]);
    await assert.rejects(client.apply({ x, end: "throw" }), { status: 500, message: /diverged/ });
    await assert.rejects(client.apply({ x }, { runId: "../up" }), InvalidRequestError);
    await assert.rejects(client.apply({ x: new Map() }), /cannot be sent.*Map/);
    await assert.rejects(client.apply({ x: /a/ }), /cannot be sent.*RegExp/);
  });

  await t.step("concurrent calls share neither the caller's buffer nor the handler's", async () => {
    const buffer = new Float64Array(2);
    const results = await Promise.all([1, 2, 3].map((v) => client.apply({ x: buffer.fill(v) })));
    assert.deepEqual(results.map(({ y }) => y.data[0]), [1, 4, 9]);
  });

  await t.step("files go as Blobs and return as Files", async () => {
    const note = new File(["héllo"], "a.txt");
    const { shouted } = await client.apply({ x, note });
    assert.deepEqual([shouted.name, await shouted.text()], ["loud_a.txt", "HÉLLO"]);
    const raw = await client.request("apply", { inputs: { x, note: new Blob(["a"]) } });
    assert.equal(raw.shouted.base64, btoa("A"));
  });

  await t.step("a stream ends with the final result, once", async () => {
    assert.deepEqual(await steps(client.stream({ x, partials: 3 })), [1, 2, 3, 0]);
    assert.deepEqual(await steps(client.stream({ x, partials: 2, end: "last" })), [1, 2]);
    assert.deepEqual(await steps(client.stream({ x })), [0]);
    const large = new Float64Array(400_000).map((_, i) => i);
    for await (const { y } of client.stream({ x: large, partials: 1 })) {
      assert.equal(y.data.at(-1), 399_999 ** 2);
    }
    const counts = [];
    await client.apply({ x, partials: 2 }, { onProgress: ({ done }) => counts.push(done) });
    assert.deepEqual(counts, [1, 2]);
    for await (const { y } of client.stream({ x: [2], partials: 2 })) {
      assert.deepEqual((await client.apply({ x: y })).y, ndarray([16]));
    }
    const failing = client.stream({ x, partials: 1, end: "throw" });
    assert.equal((await failing.next()).value.step.data[0], 1);
    await assert.rejects(failing.next(), { status: 500 });
    await assert.rejects(client.stream({}).next(), InvalidRequestError);
  });

  await t.step("leaving a stream, an abort and a timeout each stop the work", async () => {
    const slow = (name) => ({ x, partials: 1, seconds: 60, marker: folder.join(name) });
    for await (const _ of client.stream(slow("left"))) break;
    assert.equal(await marked(folder.join("left")), "aborted");

    const controller = new AbortController();
    const { signal } = controller;
    const call = client.apply({ ...slow("abort"), say: "waiting" }, { signal, runId: "abort" });
    await marked(`${outputPath}/run_abort/logs/tesseract.log`);
    controller.abort(new Error("No longer wanted"));
    await assert.rejects(call, /No longer wanted/);
    assert.equal(await marked(folder.join("abort")), "aborted");
    await assert.rejects(client.apply({ x }, { signal }), /No longer wanted/);

    await assert.rejects(client.apply(slow("late"), { timeout: 0.05 }), TimeoutError);
    await assert.rejects(client.apply({ x }, { timeout: -1 }), /number of seconds/);
    assert.equal((await client.apply({ x }, { timeout: Infinity })).y.data[1], 9);
  });

  await t.step("concurrent calls keep their own records", async () => {
    const names = ["slow", "quick"];
    await Promise.all(
      names.map((say, i) => client.apply({ x, say, seconds: 0.05 / (i + 1) }, { runId: say })),
    );
    for (const name of names) {
      const read = (file) => Deno.readTextFileSync(`${outputPath}/run_${name}/logs/${file}`);
      assert.equal(read("tesseract.log"), `${name} begins\n`);
      assert.deepEqual(read("metrics.csv").match(/slow|quick/g), [name]);
    }
  });

  await t.step("closing ends the calls under way and refuses more", async () => {
    const pending = assert.rejects(client.apply({ x, seconds: 60 }), /is closed/);
    await client.close();
    await pending;
    await assert.rejects(client.health(), /is closed/);
  });
}

Deno.test("a client of a server with a token and a path prefix", async (t) => {
  const args = [
    "--debug",
    "--debugpy-port",
    "0",
    "--path-prefix",
    "/models/a",
    "--token",
    "s3cret",
    "--stop-grace",
    "10",
  ];
  await using server = await serve(MODEL, { args });
  await assert.rejects(Tesseract.fromUrl(server.url).apply({ x }), { status: 401 });
  await using client = Tesseract.fromUrl(`${server.url}/`, { token: "s3cret" });
  assert.match(client.url, /\/models\/a$/);
  await checkClient(t, client, server.outputPath);
});

Deno.test("a client in this process", async (t) => {
  await using client = await Tesseract.fromApi(MODEL);
  await t.step("runs a regression test", async () => {
    const expected_outputs = await client.apply({ x });
    const spec = (x) => ({ endpoint: "apply", payload: { inputs: { x } }, expected_outputs });
    await client.test(spec(x));
    await assert.rejects(client.test(spec([1, 4])), /did not pass[^]*16/);
    await assert.rejects(client.test({ endpoint: "apply" }), InvalidRequestError);
  });
  await checkClient(t, client, client.outputPath);
  assert.ok(!existsSync(client.outputPath));
});

Deno.test("fromApi takes a path, an export, a file URL or an object, awaited or not", async () => {
  const module = import("./model.ts");
  for (const api of [`${MODEL}:doubler`, doubler]) {
    await using client = Tesseract.fromApi(api);
    const mine = Float64Array.of(1, 2);
    assert.deepEqual(await client.apply({ x: mine }), { x: ndarray([2, 4]) });
    assert.deepEqual([...mine], [1, 2]);
    await assert.rejects(client.jacobian({ x }, ["x"], ["x"]), {
      status: 404,
      message: /exports no/,
    });
    await assert.rejects(client.submit("apply", { x }), /need a server/);
  }
  for (const api of [pathToFileURL(MODEL), module, await module]) {
    await using client = await Tesseract.fromApi(api);
    assert.deepEqual((await client.apply({ x })).y, ndarray([1, 9]));
    const error = await client.apply({ x, end: "throw" }).catch((error) => error);
    assert.ok(error.cause instanceof RangeError);
  }
});

Deno.test("fromApi explains what it cannot load", async () => {
  using folder = tempFolder({ "tesseract_api.ts": 'import "left-pad";' });
  const refuses = (pattern, ...args) =>
    assert.rejects(async () => await Tesseract.fromApi(...args), pattern);
  await refuses(/no Tesseract at/, folder.join("missing"));
  await refuses(/left-pad.*this program's deno.json/, folder.path);
  await refuses(/Did you mean "outputPath"/, doubler, { outputpath: "." });
  await refuses(/Invalid device.*auto/, doubler, { device: "cuda" });
  await assert.rejects(Tesseract.fromApi(folder.join("missing")).apply({}), /no Tesseract at/);
});

Deno.test("a config's name and environment apply, and no temporary folder stays", async () => {
  const api = `import { z } from "tesseract";
    export const InputSchema = z.object({});
    export const OutputSchema = z.object({ units: z.string() });
    export const apply = () => (console.log("in the log"), { units: Deno.env.get("UNITS") });`;
  using folder = tempFolder({
    "a/tesseract_api.ts": api,
    "a/tesseract_config.yaml": "name: a\nenv: {UNITS: metres}",
    "b/tesseract_api.ts": api,
    "b/tesseract_config.yaml": "name: b\nenv: {UNITS: feet}",
    "main.ts": `import { Tesseract } from "tesseract";
      const neverClosed = Tesseract.fromApi("a");
      console.log((await neverClosed.apply({})).units, (await neverClosed.openapiSchema()).info.title);
      await Tesseract.fromApi("b").apply({}).catch((error) => console.log(error.message));`,
  });
  using temporary = tempFolder();
  const { stdout } = await new Deno.Command(Deno.execPath(), {
    args: ["run", "-A", "--config", `${ROOT}/deno.json`, "main.ts"],
    cwd: folder.path,
    env: { TMPDIR: temporary.path },
  }).output();
  assert.match(new TextDecoder().decode(stdout), /^metres a\nb and another .* UNITS to different/);
  assert.deepEqual([temporary.list(), folder.list()], [[], ["a", "b", "main.ts"]]);
});

Deno.test("an output folder that is given keeps only what calls record", async () => {
  using folder = tempFolder();
  {
    await using client = Tesseract.fromApi(MODEL, { outputPath: folder.join("out") });
    await client.apply({ x });
    await client.apply({ x, say: "kept" }, { runId: "one" });
  }
  assert.deepEqual(folder.list("out"), ["run_one"]);
});
