import assert from "node:assert/strict";
import * as fc from "fast-check";
import { BodyReader } from "../../../runtime/server/body.ts";
import { BodyOpener } from "../../../runtime/server/worker/large_body.ts";
import { tempFolder } from "../../support/cli.ts";

const MIB = 2 ** 20;

function requestOf(chunks, headers = {}, isByteStream = false) {
  const start = (controller) => {
    for (const chunk of chunks) controller.enqueue(chunk);
    controller.close();
  };
  const body = isByteStream
    ? new ReadableStream({ type: "bytes", start })
    : ReadableStream.from(chunks);
  return new Request("http://localhost/apply", { method: "POST", body, headers });
}

Deno.test("a body reaches the worker's buffer whole, wherever its chunks end", async () => {
  const sizes = fc.array(fc.constantFrom(1, 1000, MIB - 1, MIB, MIB + 1), { maxLength: 3 });
  const noise = new Uint8Array(5 * MIB).map((_, i) => i % 251);
  await fc.assert(
    fc.asyncProperty(sizes, fc.boolean(), fc.boolean(), async (sizes, stated, isByteStream) => {
      let end = 0;
      const chunks = [...sizes, MIB + 1].map((size) => noise.slice(end, end += size));
      const headers = stated ? { "content-length": `${end}` } : {};
      const body = await new BodyReader(end).read(requestOf(chunks, headers, isByteStream));
      assert.equal(body.parts.length, 0);
      using opened = new BodyOpener().open(body.spooled, new Uint8Array());
      assert.deepEqual(opened.whole(), noise.subarray(0, end));
      body.release();
    }),
    { seed: 3, numRuns: 24 },
  );
});

Deno.test("any range of a body reads alike, wherever the disk stopped taking it", async () => {
  const bytes = new Uint8Array(300).map((_, i) => i % 251);
  using folder = tempFolder();
  const place = fc.nat(bytes.length);
  await fc.assert(
    fc.property(place, place, place, (size, a, b) => {
      const path = folder.join("body");
      // A write that fails may leave a part of its block.
      Deno.writeFileSync(path, Uint8Array.of(...bytes.subarray(0, size), 7, 7, 7));
      using body = new BodyOpener().open({ path, size }, bytes.subarray(size));
      const target = new Uint8Array(Math.abs(a - b));
      body.readInto(target, Math.min(a, b));
      assert.deepEqual(target, bytes.subarray(Math.min(a, b), Math.max(a, b)));
    }),
    { seed: 3 },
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

Deno.test("a sender that is always ahead leaves the server turns for other work", async () => {
  let othersRan = false, sent = 0;
  setTimeout(() => othersRan = true, 0);
  function* slowToTake() {
    for (; !othersRan && sent < 200; sent++) {
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5);
      yield new Uint8Array(1000);
    }
  }
  await new BodyReader(MIB).read(requestOf(slowToTake()));
  assert.ok(sent < 200);
});
