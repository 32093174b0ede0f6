import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { dirname } from "node:path";
import { file, z } from "tesseract";
import { callApi } from "../../support/api.ts";
import { escapesFrom, folders } from "../files/folders.ts";
import { seenFor, sentFor } from "./support.ts";

const withFiles = (files, apply, settings) =>
  callApi(
    { InputSchema: z.object({ files: z.array(file()) }), OutputSchema: z.object({}), apply },
    "apply",
    { inputs: { files } },
    settings,
  );

Deno.test("every form arrives as a file on disk, and uploads are removed afterwards", async () => {
  using tree = folders();
  const files = [
    { name: "a.txt", base64: "aMOp\r\n" },
    { name: "a.txt", content_type: "text/x-mesh", text: "second" },
    new File(["third"], "B.PDF"),
    new Blob([]),
    "a.json",
  ];
  let paths;
  await withFiles(files, ({ files }) => {
    paths = files.map(({ path }) => path);
    assert.deepEqual(files.map((f) => [f.name, f.contentType, Deno.readTextFileSync(f.path)]), [
      ["a.txt", "text/plain", "hé"],
      ["a.txt", "text/x-mesh", "second"],
      ["B.PDF", "application/pdf", "third"],
      ["file", "application/octet-stream", ""],
      ["a.json", "application/json", "1"],
    ]);
    return {};
  }, tree.settings);
  assert.deepEqual(paths.map(existsSync), [false, false, false, false, true]);
});

Deno.test("uploads are removed when the handler fails", async () => {
  let path;
  const apply = ({ files }) => (path = files[0].path, Promise.reject(new Error("failed")));
  await assert.rejects(withFiles([{ text: "" }], apply), /failed/);
  assert.ok(!existsSync(dirname(dirname(path))));
});

Deno.test("no name puts an upload outside the call's folder", async () => {
  const names = [
    "../../a.txt",
    "..",
    "/etc/a.txt",
    "C:\\x\\a.txt",
    "a\0\r\n.txt",
    "\ud800",
    "é".repeat(999) + ".stl",
  ];
  await withFiles(names.map((name) => ({ name, text: "" })), ({ files }) => {
    assert.deepEqual(files.slice(0, 5).map(({ name }) => name), [
      "a.txt",
      "file",
      "a.txt",
      "a.txt",
      "a.txt",
    ]);
    assert.equal(new Set(files.map(({ path }) => dirname(dirname(path)))).size, 1);
    assert.match(files.at(-1).path, /é\.stl$/);
    return {};
  });
});

Deno.test("a caller's path stays inside the input folder", async () => {
  using tree = folders();
  for (const path of escapesFrom(tree, "secret.json")) {
    for (const value of [path, { path }]) {
      await assert.rejects(seenFor(file(), value, tree.settings), /leads outside/);
    }
  }
});

Deno.test("the media type is checked, and a vague one is taken from the name or the schema", async () => {
  const typeOf = async (contentType, name, type) =>
    (await seenFor(file({ contentType }), new File([], name, { type }))).contentType;
  assert.equal(await typeOf("text/csv", "a.csv", "application/vnd.ms-excel"), "text/csv");
  assert.equal(await typeOf("model/x-mesh", "a.msh", "application/octet-stream"), "model/x-mesh");
  assert.equal(await typeOf(["text/csv", "audio/*"], "a", "audio/flac"), "audio/flac");
  await assert.rejects(
    typeOf("application/pdf", "a.png", ""),
    /"a.png" is image\/png by its extension/,
  );
  await assert.rejects(
    typeOf("audio/*", "a", "text/html"),
    /of type audio\/\*, but "a" is text\/html/,
  );
  await assert.rejects(typeOf("audio/*", "a.msh", ""), /of type audio\/\*/);
  assert.equal(await typeOf(["model/obj", "model/stl"], "wing.STL", ""), "model/stl");
  assert.throws(() => file({ contentType: "pdf" }), /takes media types/);
  assert.throws(() => file({ type: "a/b" }), /takes the options \{ contentType \}/);
});

Deno.test("malformed content is refused", async () => {
  const cases = [
    [{ base64: "a" }, /cut short/],
    [{ base64: "", text: "" }, /Expected a file/],
    [{ data: "" }, /Expected a file/],
    [7, /Expected a file/],
    [{ text: "", content_type: "a/b\r\nSet-Cookie: x" }, /Expected a media type/],
  ];
  for (const [value, message] of cases) await assert.rejects(seenFor(file(), value), message);
});

Deno.test("a handler returns a path, a description, bytes or a File", async () => {
  using tree = folders();
  const send = (value) => sentFor(file(), value, tree.settings);
  const json = { name: "a.json", content_type: "application/json", base64: btoa("1") };
  assert.deepEqual(await send("a.json"), json);
  assert.deepEqual(await send(new File(["1"], "a.json")), json);
  assert.deepEqual(await send({ path: tree.join("secret.json"), name: "b", contentType: "a/b" }), {
    name: "b",
    content_type: "a/b",
    base64: btoa("4"),
  });
  assert.equal((await send(Uint8Array.of(255))).base64, "/w==");
  await assert.rejects(send("none"), /invalid result[^]*Cannot read .*none": No such file/);
});
