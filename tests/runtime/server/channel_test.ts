import assert from "node:assert/strict";
import * as fc from "fast-check";
import { Channel, SMALL_FRAME } from "../../../runtime/server/channel.ts";

/** A connection that moves only as many bytes at a time as `steps` say. */
function trickle(steps) {
  let turn = 0;
  const step = (most) => Math.min(most, steps[turn++ % steps.length]);
  const wire = [];
  return {
    write(bytes) {
      wire.push(bytes.slice(0, step(bytes.length)));
      return Promise.resolve(wire.at(-1).length);
    },
    read(target) {
      if (wire.length === 0) return Promise.resolve(null);
      const count = step(Math.min(target.length, wire[0].length));
      target.set(wire[0].subarray(0, count));
      wire[0] = wire[0].subarray(count);
      if (wire[0].length === 0) wire.shift();
      return Promise.resolve(count);
    },
  };
}

Deno.test("frames arrive whole and in order, however the bytes are cut", async () => {
  const size = fc.oneof(fc.nat(40), fc.integer({ min: SMALL_FRAME - 40, max: SMALL_FRAME + 40 }));
  const frames = fc.array(
    fc.tuple(fc.string({ unit: "binary" }), fc.array(size, { maxLength: 2 })),
  );
  const steps = fc.array(fc.constantFrom(1, 5, 11, 13, 4096), { maxLength: 4 });
  await fc.assert(
    fc.asyncProperty(frames, steps, async (frames, steps) => {
      const channel = new Channel(trickle([...steps, 100_000]));
      const sent = frames.map(([text, sizes], seed) => {
        const parts = sizes.map((n) => new Uint8Array(n).map((_, i) => (i + seed + n) % 251));
        return { text, parts, written: channel.send({ text }, parts) };
      });
      await Promise.all(sent.map(({ written }) => written));
      const received = [];
      await channel.listen(({ text }, bytes) => void received.push([text, bytes.toHex()]));
      const want = sent.map(({ text, parts }) => [text, parts.map((p) => p.toHex()).join("")]);
      assert.deepEqual(received, want);
    }),
    { seed: 7, numRuns: 40 },
  );
});
