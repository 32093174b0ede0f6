import assert from "node:assert/strict";
import {
  containersOf,
  DENO_RUN,
  runBesideEngine,
  succeeded,
  tesseract,
  testWithEngine,
} from "../../build/support/engine.ts";
import { folderWith } from "../../build/support/folders.ts";
import { eventually } from "../../support/server.ts";
import { buildSquare, request } from "./support.ts";

testWithEngine("the client on an image", async (t) => {
  const { engine, image } = await buildSquare("client");

  await t.step("Tesseract.fromImage serves it until the scope ends", async () => {
    const input = `import { Tesseract } from "tesseract";
      let url;
      {
        await using model = await Tesseract.fromImage("${image}", { token: "test-token" });
        url = model.url;
        const { y } = await model.apply({ x: Float64Array.of(2, 3) });
        const withoutToken = await fetch(url + "/openapi.json");
        console.log(y.data.join(), /Serving square/.test(await model.serverLogs()), withoutToken.status);
      }
      console.log(await fetch(url + "/health").then(() => "up", () => "down"));`;
    const output = succeeded(await runBesideEngine([...DENO_RUN, "-"], { input }));
    assert.equal(output, "4,9 true 401\ndown\n");
    assert.deepEqual(await containersOf(engine, image), []);
  });

  await t.step("a model that refers to it starts it, and leaves nothing running", async () => {
    using outer = folderWith({
      "tesseract_api.ts": `import { tesseractReference, z } from "tesseract";
        export const InputSchema = z.object({ inner: tesseractReference() });
        export const OutputSchema = z.object({ y: z.number() });
        export const apply = async ({ inner }) => ({ y: (await inner.apply({ x: [7] })).y.data[0] });`,
    });
    const payload = request({ inner: { type: "image", ref: image } });
    const args = ["run", ".", "apply", payload, "--allowed-references", image];
    assert.deepEqual(JSON.parse(succeeded(await tesseract(args, { cwd: outer.path }))), { y: 49 });
    await eventually(async () => (await containersOf(engine, image)).length === 0);
  });
});
