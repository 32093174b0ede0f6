import assert from "node:assert/strict";
import {
  readRecord,
  writeRecord,
} from "../../../../../runtime/gradients/executors/slurm/records.ts";
import { tempFolder } from "../../../../support/cli.ts";

Deno.test("a record keeps every bit, and one that is cut, damaged or of another version is absent", () => {
  using folder = tempFolder();
  const path = folder.join("piece");
  const value = { directions: [3], rows: Float64Array.of(-0, NaN, 5e-324, 1 / 3) };
  writeRecord(path, value);
  assert.deepEqual(readRecord(path), value);
  assert.deepEqual(folder.list(), ["piece"]);

  const bytes = Deno.readFileSync(path);
  assert.match(new TextDecoder().decode(bytes), /^tesseract-batch 1 [\da-f]{64}\n/);
  for (let at = 0; at < bytes.length; at++) {
    for (const spoilt of [bytes.subarray(0, at), bytes.with(at, bytes[at] ^ 3)]) {
      Deno.writeFileSync(path, spoilt);
      assert.equal(readRecord(path), undefined);
    }
  }
});
