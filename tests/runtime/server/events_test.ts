import assert from "node:assert/strict";
import { eventually } from "../../support/server.ts";
import { isRunning, json, marks, serveMoody, text } from "./moody.ts";

const NDJSON = { headers: { accept: "application/x-ndjson" } };

async function events(responding) {
  return (await text(responding)).split("\n").slice(0, -1).map((line) => JSON.parse(line));
}

const outline = (list) => list.map(({ event, data }) => [event, data.y?.data.buffer[0] ?? data]);

Deno.test("streams", async (t) => {
  await using server = await serveMoody(["--stop-grace", "0.1"]);

  await t.step("a client that asks for none gets the last value", async () => {
    assert.deepEqual((await json(server.apply({ act: "yield", count: 3 }))).y.data.buffer, [3]);
  });

  await t.step("NDJSON has each partial result, then the final one", async () => {
    const list = await events(server.apply({ act: "yield", count: 2 }, NDJSON));
    assert.deepEqual(outline(list), [["partial", 1], ["partial", 2], ["result", 2]]);
    assert.deepEqual(outline(await events(server.apply({ x: [4] }, NDJSON))), [["result", 8]]);
  });

  await t.step("server-sent events carry the format that was asked for", async () => {
    const headers = { accept: "text/event-stream; format=json+base64" };
    const response = await server.apply({ act: "yield", count: 1 }, { headers });
    const one = new Uint8Array(Float64Array.of(1).buffer).toBase64();
    const blocks = (await text(response)).split("\n\n");
    assert.equal(blocks.pop(), "");
    const parsed = blocks.map((block) => /^event: (\w+)\ndata: (.*)$/.exec(block))
      .map(([, name, data]) => [name, JSON.parse(data).y.data.buffer]);
    assert.deepEqual(parsed, [["partial", one], ["result", one]]);
    assert.equal(response.headers.get("content-type"), "text/event-stream");
  });

  await t.step("a gradient streams its progress and device", async () => {
    const body = { inputs: { x: [1, 2] }, jac_inputs: ["x"], jac_outputs: ["y"] };
    const [progress, device, result] = (await events(server.post("/jacobian", body, NDJSON)))
      .slice(-3);
    assert.equal(progress.event, "progress");
    assert.ok(progress.data.total > 0 && progress.data.done === progress.data.total);
    assert.deepEqual(device, { event: "device", data: "cpu" });
    assert.deepEqual(result.data.y.x.shape, [2, 2]);
  });

  await t.step("a failure before the first event keeps its status", async () => {
    await json(server.apply({ count: "two" }, NDJSON), 422);
    await text(server.apply({ act: "throw" }, NDJSON), 500);
  });

  for (const act of ["yieldThenThrow", "yieldThenCrash", "yieldInvalid"]) {
    await t.step(`${act} ends in an error event, and no result`, async () => {
      assert.deepEqual(outline(await events(server.apply({ act, count: 1 }, NDJSON))), [
        ["partial", 1],
        ["error", { status: 500, detail: "Internal Server Error" }],
      ]);
    });
  }

  await t.step("a partial result arrives during the work, which a hang-up stops", async () => {
    const response = await server.apply({ act: "yieldThenSpin", count: 1 }, NDJSON);
    let line = "";
    for await (const piece of response.body.pipeThrough(new TextDecoderStream())) {
      if ((line += piece).endsWith("\n")) break;
    }
    await server.works();
    assert.equal(isRunning(JSON.parse(line).data.pid), false);
  });

  await t.step("a client that does not read holds the generator back", async () => {
    const file = server.file();
    const headers = { accept: "application/x-ndjson; format=json+base64" };
    const response = await server.apply({ act: "yieldLarge", count: 500, file }, { headers });
    let yields;
    await eventually(async () => {
      const before = (await marks(file)).length;
      await new Promise((resolve) => setTimeout(resolve, 250));
      return (yields = (await marks(file)).length) === before;
    });
    assert.ok(yields < 100, `${yields} MiB were yielded to nobody`);
    await response.body.cancel();
    await server.works();
  });
});
