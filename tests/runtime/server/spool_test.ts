import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { IN_MEMORY_BYTES, Spool } from "../../../runtime/server/spool.ts";
import { noise } from "../../encodings/support.ts";

const BLOCK = IN_MEMORY_BYTES / 2;
const BYTES = noise(6 * BLOCK);

/** Spools `BYTES` to a disk whose writes `disk` makes, and says how many stayed in memory. */
async function spoolTo(disk, declared) {
  const { prototype } = Deno.FsFile;
  const { write, writeSync } = prototype;
  prototype.writeSync = function (bytes) {
    return disk(bytes, (part) => writeSync.call(this, part), "blocking");
  };
  prototype.write = function (bytes) {
    return disk(bytes, (part) => write.call(this, part), "on a thread");
  };
  using spool = new Spool(declared);
  try {
    for (let at = 0; at < BYTES.length; at += BLOCK) {
      await spool.append(BYTES.subarray(at, at + BLOCK));
    }
  } finally {
    Object.assign(prototype, { write, writeSync });
  }
  const { path, size } = spool.spooled;
  assert.ok(
    Buffer.concat([Deno.readFileSync(path).subarray(0, size), ...spool.parts]).equals(BYTES),
  );
  Deno.removeSync(path);
  return BYTES.length - size;
}

Deno.test("what a full disk will not take stays in memory, in order", async () => {
  for (const declared of [BYTES.length, NaN]) {
    let room = 1.5 * BLOCK;
    const filling = (bytes, write) => {
      if (room === 0) throw new Error("No space left on device");
      const part = bytes.subarray(0, room);
      room -= part.length;
      return write(part);
    };
    assert.equal(await spoolTo(filling, declared), 5 * BLOCK);
  }
});

Deno.test("a slow disk blocks the server once at most", async () => {
  let blocked = 0;
  const slow = (bytes, write, manner) => {
    if (manner === "blocking") {
      blocked++;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 30);
    }
    return write(bytes);
  };
  assert.equal(await spoolTo(slow, BYTES.length), 0);
  assert.equal(await spoolTo(slow, BYTES.length), 0);
  assert.ok(blocked <= 1, `${blocked} writes blocked`);
});
