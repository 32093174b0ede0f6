import assert from "node:assert/strict";
import { MODEL } from "../runtime/client/support.ts";
import { tempFolder, tesseract } from "../support/cli.ts";
import { serve } from "../support/server.ts";

const PAYLOAD = '{"inputs": {"x": [1, 3]}}';
const BINREF = { shape: [2], dtype: "float64", data: { buffer: "x.bin", encoding: "binref" } };

Deno.test("run URL", async (t) => {
  await using server = await serve(MODEL, { args: ["--token", "t"] });
  using folder = tempFolder({
    "in/x.bin": new Uint8Array(Float64Array.of(2, 4).buffer),
    "note.txt": "quiet",
  });
  const options = { cwd: folder.path, env: { TESSERACT_TOKEN: "t" } };
  const run = (...args) => tesseract(["run", server.url, ...args], options);

  await t.step("prints and exits as a local run does", async () => {
    const cases = [
      [0, "apply", PAYLOAD, "--upload", "note=note.txt", "-f", "json+base64"],
      [0, "apply", JSON.stringify({ inputs: { x: BINREF } }), "-i", "in"],
      [0, "jacobian", '{"inputs": {"x": [1]}, "jac_inputs": ["x"], "jac_outputs": ["y"]}'],
      [0, "input-schema"],
      [0, "apply", "--help"],
      [2, "apply", '{"inputs": {"z": 1}}'],
      [2, "apply", '{"inputs": '],
      [1, "apply", '{"inputs": {"x": [1], "end": "throw"}}'],
    ];
    for (const [code, ...args] of cases) {
      const [remote, local] = await Promise.all([
        run(...args),
        tesseract(["run", MODEL, ...args], options),
      ]);
      assert.deepEqual([remote.code, remote.stdout], [code, local.stdout], remote.stderr);
      assert.equal(local.code, code);
      if (args[0] === "jacobian") assert.match(remote.stderr, /cpu/i);
      else if (code !== 1) assert.equal(remote.stderr.replaceAll(server.url, MODEL), local.stderr);
    }
  });

  await t.step("writes binrefs on this machine", async () => {
    const { y } = (await run("apply", PAYLOAD, "-f", "json+binref", "-o", "out")).json;
    const bytes = Deno.readFileSync(folder.join("out", y.data.buffer.split(":")[0]));
    assert.deepEqual([...new Float64Array(bytes.buffer, 0, 2)], [1, 9]);
    assert.ok(folder.list("out").includes("results.json"));
  });

  await t.step("checks the server, and refuses what only the server can set", async () => {
    const [check, device, anonymous] = await Promise.all([
      run("check"),
      run("apply", PAYLOAD, "--device", "gpu"),
      tesseract(["run", server.url, "apply", PAYLOAD], { cwd: folder.path }),
    ]);
    assert.deepEqual([check.code, device.code, anonymous.code], [0, 2, 1]);
    assert.match(check.stderr, /is up at .*apply, jacobian/);
    assert.match(device.stderr, /--device has no effect/);
    assert.match(anonymous.stderr, /TESSERACT_TOKEN/);
  });
});

Deno.test("run URL reports a missing endpoint as usage, and a missing server as a failure", async () => {
  await using server = await serve(`${MODEL}:doubler`);
  const missing = await tesseract(["run", server.url, "jacobian", PAYLOAD]);
  assert.equal(missing.code, 2);
  assert.match(missing.stderr, /No such command 'jacobian'/);
  server.kill();
  await server.exited;
  const down = await tesseract(["run", server.url, "health"]);
  assert.equal(down.code, 1);
  assert.match(down.stderr, /^\w*Error: Cannot reach http[^\n]*\n$/);
});
