import assert from "node:assert/strict";
import * as fc from "fast-check";
import { parseSize, shellWord, splitWords } from "../../build/flags.ts";

Deno.test("words are split at spaces and nothing is expanded", () => {
  assert.deepEqual(
    splitWords(`-e 'A=b c' -e "B=\${HOME}" C=a\\ b;c #d *.txt ''`),
    ["-e", "A=b c", "-e", "B=${HOME}", "C=a b;c", "#d", "*.txt", ""],
  );
});

Deno.test("quoted words split back into themselves", async () => {
  const property = fc.property(fc.array(fc.string()), (words) => {
    assert.deepEqual(splitWords(words.map(shellWord).join(" ")), words);
  });
  await fc.assert(property, { seed: 1, numRuns: 500 });
});

Deno.test("sizes are powers of 1024", () => {
  const sizes = ["100", "512m", "1.5G", "2Gi", "3 KB"].map((size) => parseSize(size, "-m"));
  assert.deepEqual(sizes, [100, 536870912, 1610612736, 2147483648, 3072]);
  assert.throws(() => parseSize("1,5g", "--memory"), /--memory: expected a size.*got "1,5g"/);
});
