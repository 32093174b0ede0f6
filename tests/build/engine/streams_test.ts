import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import * as fc from "fast-check";
import { demultiplex, progress } from "../../../build/engine/streams.ts";

function frame([isError, payload]) {
  const header = Buffer.of(isError ? 2 : 1, 0, 0, 0, 0, 0, 0, 0);
  header.writeUInt32BE(payload.length, 4);
  return Buffer.concat([header, payload]);
}

function* inPieces(bytes, size) {
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
}

Deno.test("output is split into its streams wherever the network cuts it", async () => {
  const frames = fc.array(fc.tuple(fc.boolean(), fc.uint8Array({ maxLength: 600, size: "max" })));
  const property = fc.asyncProperty(
    frames,
    fc.integer({ min: 1, max: 700 }),
    async (sent, size) => {
      const wire = Buffer.concat(sent.map(frame));
      const chunks = await Array.fromAsync(demultiplex(inPieces(wire, size)));
      for (const stream of ["stdout", "stderr"]) {
        const got = chunks.filter((chunk) => chunk.stream === stream).map(({ bytes }) => bytes);
        const wanted = sent.filter(([isError]) => isError === (stream === "stderr"));
        assert.deepEqual(Buffer.concat(got), Buffer.concat(wanted.map(([, bytes]) => bytes)));
      }
    },
  );
  await fc.assert(property, { seed: 1 });
});

Deno.test("output that is cut short is an error, not a shorter result", async () => {
  const wire = frame([false, Buffer.from("123456")]);
  for (const end of [3, 10]) {
    await assert.rejects(Array.fromAsync(demultiplex([wire.subarray(0, end)])), /in the middle/);
  }
});

Deno.test("an error inside a progress stream is thrown after the messages before it", async () => {
  const wire = Buffer.from('{"stream":"größe"}\r\n{"errorDetail":{"message":"no space"}}\r\n');
  const messages = progress(inPieces(wire, 1));
  assert.deepEqual((await messages.next()).value, { stream: "größe" });
  await assert.rejects(messages.next(), /no space/);
});
