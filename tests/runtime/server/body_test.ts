import assert from "node:assert/strict";
import * as fc from "fast-check";
import { BodyReader } from "../../../runtime/server/body.ts";
import { withLargeBody } from "../../../runtime/server/worker/large_body.ts";

const MIB = 2 ** 20;

function requestOf(chunks, headers = {}) {
  const body = ReadableStream.from(chunks);
  return new Request("http://localhost/apply", { method: "POST", body, headers });
}

Deno.test("a body reaches the worker's buffer whole, wherever its chunks end", async () => {
  const sizes = fc.array(fc.constantFrom(1, 1000, MIB - 1, MIB, MIB + 1), { maxLength: 3 });
  const noise = new Uint8Array(5 * MIB).map((_, i) => i % 251);
  await fc.assert(
    fc.asyncProperty(sizes, async (sizes) => {
      let end = 0;
      const chunks = [MIB, ...sizes].map((size) => noise.slice(end, end += size));
      const body = await new BodyReader(end).read(requestOf(chunks));
      assert.equal(body.parts.length, 1);
      await withLargeBody(body.spooled, body.parts[0], (bytes) => {
        assert.deepEqual(bytes, noise.subarray(0, end));
      });
      body.release();
    }),
    { seed: 3, numRuns: 12 },
  );
});

Deno.test("a body of no stated length is refused as it passes the limit", async () => {
  let sent = 0;
  function* endless() {
    for (;; sent++) yield new Uint8Array(MIB);
  }
  await assert.rejects(new BodyReader(3 * MIB).read(requestOf(endless())), { status: 413 });
  assert.ok(sent <= 5, `${sent} MiB were read`);
});

Deno.test("a body shorter than its stated length is not taken for whole", async () => {
  const request = requestOf([new Uint8Array(2 * MIB)], { "content-length": `${3 * MIB}` });
  await assert.rejects(new BodyReader(4 * MIB).read(request), { status: 499 });
});
