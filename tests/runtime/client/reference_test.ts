import assert from "node:assert/strict";
import {
  array,
  differentiable,
  finiteDifferences,
  InvalidRequestError,
  ndarray,
  Tesseract,
  tesseractReference,
  z,
} from "tesseract";
import { findAllowed } from "../../../runtime/client/allowed.ts";
import { tempFolder } from "../../support/cli.ts";
import { eventually } from "../../support/server.ts";
import { mockServer, MODEL } from "./support.ts";

const apply = async ({ inner, x, more }) => ({ y: (await inner.apply({ x, ...more })).y, inner });
const Vector = differentiable(array(["n"], "float64"));
const outer = {
  InputSchema: z.object({ inner: tesseractReference(), x: Vector, more: z.unknown().optional() }),
  OutputSchema: z.object({ y: Vector, inner: tesseractReference() }),
  apply,
  ...finiteDifferences(apply),
};
const inner = { type: "api_path", ref: MODEL };
const x = [1, 3];

Deno.test("a reference arrives as a client, and gradients go through it", async () => {
  await using client = Tesseract.fromApi(outer, { allowedReferences: MODEL });
  assert.deepEqual(await client.apply({ inner, x }), { y: ndarray([1, 9]), inner });
  const { y } = await client.jacobian({ inner: Tesseract.fromApi(MODEL), x }, ["x"], ["y"]);
  assert.deepEqual([...y.x.data].map((v) => v.toFixed(5)), [
    "2.00000",
    "0.00000",
    "0.00000",
    "6.00000",
  ]);
  assert.deepEqual([...Deno.readDirSync(client.outputPath)], []);
});

Deno.test("the inner Tesseract's 422 is the outer one's 500", async () => {
  await using client = Tesseract.fromApi(outer, { allowedReferences: MODEL });
  const error = await client.apply({ inner, x, more: { misspelt: 1 } }).catch((error) => error);
  assert.equal(error.status, 500);
  assert.ok(error.cause instanceof InvalidRequestError);
});

Deno.test("ending the outer call ends the inner one", async () => {
  using folder = tempFolder();
  await using client = await Tesseract.fromApi(outer, { allowedReferences: MODEL });
  const more = { seconds: 60, say: "inner", marker: folder.join("marker") };
  const call = assert.rejects(client.apply({ inner, x, more }), /is closed/);
  await eventually(() => [...Deno.readDirSync(client.outputPath)].length);
  await client.close();
  await call;
  assert.equal(
    await eventually(() => folder.list().length && Deno.readTextFileSync(more.marker)),
    "aborted",
  );
});

Deno.test("a Tesseract may refer to itself", async () => {
  using folder = tempFolder({
    "tesseract_api.ts": `import { tesseractReference, z } from "tesseract";
      export const InputSchema = z.object({ self: tesseractReference(), n: z.int() });
      export const OutputSchema = z.object({ product: z.int() });
      export const apply = async ({ self, n }) =>
        ({ product: n ? n * (await self.apply({ self, n: n - 1 })).product : 1 });`,
  });
  await using self = Tesseract.fromApi(folder.path, { allowedReferences: folder.path });
  assert.deepEqual(await self.apply({ self, n: 4 }), { product: 24 });
});

Deno.test("nothing is allowed by default, and nothing refused is contacted or loaded", async () => {
  await using server = mockServer(() => Response.json({}));
  using folder = tempFolder({
    "a.ts": 'Deno.writeTextFileSync(import.meta.dirname + "/ran", "");',
  });
  await using client = Tesseract.fromApi(outer, { allowedReferences: "" });
  for (const [type, ref] of [["url", server.url], ["api_path", folder.join("a.ts")]]) {
    await assert.rejects(client.apply({ inner: { type, ref }, x }), {
      status: 422,
      message: /inputs.inner: .*--allowed-references/,
    });
  }
  for (const inner of [server.url, { type: "ftp", ref: "a" }, { type: "url", ref: 1 }]) {
    await assert.rejects(client.apply({ inner, x }), /Expected a reference/);
  }
  assert.deepEqual([server.requests, folder.list()], [[], ["a.ts"]]);
});

Deno.test("an allowed URL gets the operator's password, and may not redirect", async () => {
  await using elsewhere = mockServer(() => Response.json({}));
  await using server = mockServer(() => Response.redirect(elsewhere.url, 307));
  const allowedReferences = server.url.replace("//", "//me:pw@");
  await using client = Tesseract.fromApi(outer, { allowedReferences });
  await assert.rejects(client.apply({ inner: { type: "url", ref: server.url }, x }), /redirect/);
  assert.equal(server.requests[0].headers.get("authorization"), `Basic ${btoa("me:pw")}`);
  assert.deepEqual(elsewhere.requests, []);
});

const allows = (allowedReferences, type, ref, outputPath = "/nowhere") =>
  findAllowed({ type, ref }, { allowedReferences, outputPath }) !== undefined;

Deno.test("a URL must be the listed one, or plainly below one that ends in /*", () => {
  const list = "http://a.test:8000, https://b.test/models/*";
  const good = ["http://a.test:8000/", "HTTP://A.test:8000", "https://b.test:443/models/x/v1.2"];
  const bad = [
    ...["http://a.test", "https://a.test:8000", "http://a.test:80001", "http://a.test:8000/x"],
    ...["http://a.test:8000@c.test", "http://u@a.test:8000", "http://a.test:8000?x=", "a.test"],
    ...["-old", "/../admin", "/%2e%2e/admin", "/..%2fadmin", "/..;/admin", "/x\\..\\..", "//x"]
      .map((rest) => `https://b.test/models${rest}`),
    "https://b.test.c.test/models/x",
  ];
  assert.deepEqual([...good, ...bad].filter((ref) => allows(list, "url", ref)), good);
  assert.throws(() => allows("http://*.test", "url", "http://a.test"), /may only end/);
});

Deno.test("a path must really lie in what is listed, and not where calls write", () => {
  const names = ["models/a", "models/out/b", "models-old/c", "one", "linked"];
  using folder = tempFolder(Object.fromEntries(names.map((n) => [`${n}/tesseract_api.ts`, ""])));
  Deno.symlinkSync(folder.join("linked"), folder.join("models/link"));
  const list = `${folder.join("models")}/*,${folder.join("one/tesseract_api.ts")}:first`;
  const good = ["models/a", "models/a/tesseract_api.ts:any", "one/tesseract_api.ts:first"];
  const bad = [
    ...["models-old/c", "models/../linked", "models/link", "models/missing", "models/out/b"],
    ...["one", "one/tesseract_api.ts:second"],
  ];
  const passes = (ref) =>
    allows(list, "api_path", `${folder.path}/${ref}`, folder.join("models/out"));
  assert.deepEqual([...good, ...bad].filter(passes), good);
});

Deno.test("an image must be the listed one, and an entry allows only its own type", () => {
  const refs = ["solver", "solver:latest", "lab/mesh:1.2", "solver:2", "solver2", "lab/mesh"];
  assert.deepEqual(
    refs.filter((ref) => allows("solver,lab/mesh:1.2", "image", ref)),
    refs.slice(0, 3),
  );
  assert.ok(!allows(MODEL, "image", MODEL));
});
