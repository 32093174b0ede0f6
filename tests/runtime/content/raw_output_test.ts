import assert from "node:assert/strict";
import { file, image, z } from "tesseract";
import { chooseRawOutput, rawOutput } from "../../../runtime/content/raw_output.ts";
import { defineApi } from "../../../runtime/project/load_api.ts";
import { sentFor } from "./support.ts";

const choose = (outputs, accept) =>
  chooseRawOutput(
    defineApi({ InputSchema: z.object({}), OutputSchema: z.object(outputs), apply() {} }),
    accept,
  );

Deno.test("only the one file of a result, in a type that it may have, can be fetched raw", () => {
  const pdf = file({ contentType: "application/pdf" });
  const cases = [
    [{ pdf, pages: z.int() }, "application/pdf", true],
    [{ pdf }, "text/html, application/*;q=0.1", true],
    [{ pdf }, "application/pdf;q=0", false],
    [{ pdf }, "image/png", false],
    [{ any: file() }, "application/octet-stream", true],
    [{ any: file() }, "text/html", false],
    [{ sound: file({ contentType: "audio/*" }) }, "audio/wav", true],
    [{ pdf, plot: image() }, "application/pdf", false],
    [{ pdf: pdf.optional() }, "application/pdf", false],
  ];
  for (const [outputs, accept, possible] of cases) {
    assert.equal(choose(outputs, accept) !== undefined, possible, accept);
  }
});

Deno.test("a file's name stays text in its header", async () => {
  const value = await sentFor(file(), new File(["x"], `é"; x='1'.html`));
  const choice = choose({ value: file() }, "application/octet-stream");
  const { bytes, headers } = await rawOutput(choice, { value });
  assert.deepEqual([...bytes], [120]);
  assert.equal(
    headers["Content-Disposition"],
    `attachment; filename="___ x__1_.html"; filename*=UTF-8''%C3%A9%22%3B%20x%3D%271%27.html`,
  );
});
