// One Tesseract with every kind of content, reached in every way.
import assert from "node:assert/strict";
import { image, Tesseract } from "tesseract";
import { tempFolder, tesseract } from "../../support/cli.ts";
import { hasPythonPackage, runPython } from "../../support/python.ts";
import { testNeeding } from "../../support/components.ts";
import { serve } from "../../support/server.ts";
import { seenFor, sentFor } from "./support.ts";

const source = `
  import { file, image, type Infer, table, z } from "tesseract";
  const wells = table({ shape: "string", depth: "float64" });
  export const InputSchema = z.object({ photo: image({ channels: 3 }), wells, notes: file() });
  export const OutputSchema = z.object({
    negative: image(),
    wells,
    depths: table({ depth: "float64" }),
    notes: z.string(),
  });
  export function apply({ photo, wells, notes }: Infer<typeof InputSchema>) {
    return {
      negative: { ...photo, data: photo.data.map((value) => 255 - value) },
      wells,
      depths: { depth: wells.depth },
      notes: notes.name + ": " + Deno.readTextFileSync(notes.path),
    };
  }`;

const contents = {
  "photo.png": Uint8Array.fromBase64((await sentFor(image(), [[[10, 20, 30]]])).base64),
  "wells.csv": "shape;depth\r\nround;1,5\r\n",
  "notes.txt": "dry",
};
const files = Object.fromEntries(
  Object.entries(contents).map((
    [name, content],
  ) => [name.split(".")[0], new File([content], name)]),
);

function formOf(parts) {
  const form = new FormData();
  for (const [name, value] of Object.entries(parts)) form.append(name, value);
  return form;
}

async function check({ negative, depths: { depth }, notes }) {
  assert.deepEqual([...(await seenFor(image(), negative)).data], [245, 235, 225]);
  assert.deepEqual([...depth.object_type ? depth.data.buffer : depth.data], [1.5]);
  assert.equal(notes, "notes.txt: dry");
}

Deno.test("content goes through a server, the command line and the client", async (t) => {
  await using server = await serve({ source });
  const post = (parts, accept = "*/*") =>
    server.post("/apply", formOf(parts), { headers: { accept } });

  await t.step("as a form", async () => {
    await check(await (await post(files)).json());
    const refused = await post({ ...files, photo: files.notes });
    assert.equal(refused.status, 422);
    assert.deepEqual((await refused.json()).detail[0].loc, ["body", "inputs", "photo"]);
  });

  await t.step("raw, by Accept", async () => {
    for (const [accept, type] of [["image/*", "png"], ["image/png;q=0.5, image/jpeg", "jpeg"]]) {
      const response = await post(files, accept);
      assert.equal(response.headers.get("content-type"), `image/${type}`);
      const { data } = await seenFor(image(), await response.bytes());
      assert.ok([245, 235, 225].every((value, i) => Math.abs(data[i] - value) <= 3), `${data}`);
    }
    const refused = await post(files, "image/gif");
    assert.equal(refused.status, 406, await refused.text());
  });

  await t.step("in OpenAPI", async () => {
    const { paths } = await (await server.get("/openapi.json")).json();
    const { requestBody, responses } = paths["/apply"].post;
    assert.equal(
      requestBody.content["multipart/form-data"].schema.properties.photo.format,
      "binary",
    );
    assert.ok("image/png" in responses[200].content);
  });

  await t.step("with --upload", async () => {
    using folder = tempFolder(contents);
    const flags = Object.entries(files).flatMap((
      [input, { name }],
    ) => ["--upload", `${input}=${name}`]);
    const run = (target, flags) =>
      tesseract(["run", target, "apply", ...flags], { cwd: folder.path });
    for (const target of [server.apiPath, server.url]) await check((await run(target, flags)).json);
    const missing = await run(server.apiPath, ["--upload", "photo=none.png"]);
    assert.equal(missing.code, 2);
    assert.match(missing.stderr, /Cannot upload none.png: No such file/);
  });

  await t.step("as Files given to the client", async () => {
    await using client = await Tesseract.fromUrl(server.url);
    await check(await client.apply(files));
  });
});

testNeeding(
  "tesseract-core",
  hasPythonPackage("tesseract_core"),
  "content passes Python's SDK",
  async () => {
    await using server = await serve({ source });
    await runPython([`${import.meta.dirname}/sdk_client.py`, server.url]);
  },
);
