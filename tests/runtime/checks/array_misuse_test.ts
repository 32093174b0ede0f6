/** Taking an NDArray for its data fails with the author's line, in a call and in `check`. */
import assert from "node:assert/strict";
import { array, differentiable, finiteDifferences, linalg, ndarray, Tesseract, z } from "tesseract";
import { stringify } from "yaml";
import { findArrayMisuse } from "../../../runtime/checks/array_misuse.ts";
import { compileSchema } from "../../../runtime/schemas/compile.ts";
import { assertAgrees, withModules } from "../../compiler/frontend/support.ts";
import { tempFolder, tesseract } from "../../support/cli.ts";

const vector = () => differentiable(array([null], "float64"));
const InputSchema = z.object({
  x: vector(),
  more: z.object({ rows: z.array(vector()).default([[1, 2]]) }).prefault({}),
  named: z.record(z.string(), vector()).default({ a: [1, 2] }),
});
const OutputSchema = z.object({ y: vector() });
const HELPERS = "export function last(v) {\n  return v[v.shape[0] - 1];\n}";

/** The body of apply is on line 4. */
const moduleOf = (body) =>
  `import { linalg, ndarray } from "tesseract";\nimport { last } from "./helpers.ts";
export function apply(inputs) { const { x } = inputs; let y = [0];\n${body}\nreturn { y }; }`;

async function tryBody(body) {
  using folder = tempFolder({ "model.ts": moduleOf(body), "helpers.ts": HELPERS });
  const file = folder.join("model.ts");
  const { apply } = await import(`file://${file}`);
  await using model = Tesseract.fromApi({ InputSchema, OutputSchema, apply });
  const error = await model.apply({ x: [1, 2, 3, 4, 5, 6] }).then(() => {}, (error) => error);
  const found = findArrayMisuse({
    source: { file },
    inputs: compileSchema(InputSchema, "InputSchema"),
  });
  return { error, found };
}

const MISUSES = {
  "for (let i = 0; i < x.length; i++) y[i] = 1;": /x\.data\.length/,
  "const { length } = x;": /x\.data\.length/,
  "y[0] = inputs.x.size;": /x\.data\.length/,
  "y[0] = x[5];": /x\.data\[i\]/,
  "for (let k = 1; k < 3; k++) x[k] = 0;": /x\.data\[i\]/,
  "for (const v of x) y[0] += v;": /of x\.data/,
  "for (const i in x) y[i] = 2 * x.data[i];": /of x\.data/,
  "for (const i in x) { if (true) { y[0] = 0; }\n y[i] = x.data[i]; }": /of x\.data/,
  "for (let i in x) y[i] = Math.sin(x[i]);": /of x\.data/,
  "const d = x.data; for (const i in x)\n y[i] = d[i] ** 2;": /of x\.data/,
  "const [a, b] = x;": /of x\.data/,
  "y = Array.from(x);": /of x\.data/,
  "y = new Float64Array(x);": /of x\.data/,
  "y = [...x];": /of x\.data/,
  "y = x.map((v) => v);": /x\.data\.map/,
  "y[0] = 2 * x;": /used as a number/,
  "y[0] = x | 0;": /used as a number/,
  "y[0] = inputs.named.a[0];": /an index/,
  "y[0] += x;": /used as a number/,
  "y[0] = Math.sin(x);": /used as a number/,
  "y = inputs.more.rows.map((row) => row[0]);": /an index/,
  "const size = ({ v }) => v.length; y[0] = size({ v: x });": /"length"/,
  "function twice(v) { return ndarray(v.data.map((e) => 2 * e)); } y[0] = twice(x)[0];": /an index/,
  "class S { constructor(u) { this.u = u; } n() { return this.u.length; } } y[0] = new S(x).n();":
    /"length"/,
  "y[0] = (x[-1] ?? 0) + x.data[0];": /an index/,
  "y[0] = x[7] === undefined ? 0 : 1;": /an index/,
  "y[0] = x.length ? x.data[0] : 0;": /"length"/,
  "y[0] = x.length || 1;": /"length"/,
  "if (!x.length) y = x.data;": /"length"/,
  "y[0] = Number('' + 2 * x);": /used as a number/,
  "y[0] = ndarray([1, 2])[0];": /an index/,
  "const t = linalg.transpose(x); y[0] = t.length;": /"length"/,
};

for (const [body, advice] of Object.entries(MISUSES)) {
  Deno.test(`${body} fails, and check finds it`, async () => {
    const { error, found } = await tryBody(body);
    assert.match(error.message, advice);
    assert.match(Deno.inspect(error), /model\.ts:4:/);
    assert.equal(found.length, 1);
    assert.match(found[0], /model\.ts:4:\d+: /);
    assert.match(found[0], advice);
  });
}

Deno.test("check finds the misuse of a copy, which a call does not notice", async () => {
  const copies = ["structuredClone(x)", "structuredClone(inputs).x", "{ ...x, data: x.data }"];
  for (const copy of copies) {
    const { error, found } = await tryBody(`const c = ${copy}; while (y[0] < c.length) y[0]++;`);
    assert.equal(error, undefined);
    assert.match(found.join(), /model\.ts:4:.*c\.data\.length/, copy);
  }
});

Deno.test("a misuse in an imported helper is found there", async () => {
  const { found } = await tryBody("y[0] = last(x);");
  assert.match(found[0], /helpers\.ts:2:10: .*v\.data\[i\]/);
});

/** Released programs ask in these ways whether they have a list or an NDArray. */
const PROBES = [
  "const size = (v) => v.length ?? v.data.length; y = [size(x), size([1])];",
  "const size = (v) => v?.length || v.shape[0]; y = [size(inputs.x)];",
  "const list = (v) => v.length === undefined ? v.data : v; y = list(x);",
  "const list = (v) => v.length ? v : Array.from(v.data); y = list(x);",
  "y = typeof inputs.x.map === 'function' ? [] : x.data;",
  "y = [x[0] ?? x.data[0]];",
];

const SOUND = [
  "y = { ...x, data: x.data.map((v) => v) };",
  "y = structuredClone(x); y = Object.assign({}, x);",
  "y = Object.values(JSON.parse(JSON.stringify(inputs)).x.data);",
  "const copy = {}; for (const k in x) copy[k] = x[k]; y = copy;",
  "const c = {}; for (const k in x) c[k] = x[k]; for (let k = 0; k < 2; k++) y[k] = 2 * c.data[k];",
  "const c = { data: {} }; for (const k in x) { /* 2 * x[k] */ c.data[k] = x[k]; } y = c.data;",
  "for (const i in x.data) y[i] = 2 * x.data[i];",
  "y = Object.fromEntries(Object.keys(x).map((k) => [k, x[k]]));",
  "const size = (v) => Array.isArray(v) ? v.length : v.shape[0]; y = [size(x), size([1])];",
  "const size = (v) => v.data ? v.data.length : v.length; y = [size(x)];",
  "let v = x; v = v.data; y = [v.length];",
  "{ const x = [1]; y = [x.length]; } y = [[1]].map((x) => x[0]);",
  "y = [`${x}`.length, inputs.more.rows.length, linalg.dot(x, x) * 2, x['shape'][0]];",
  "const flat = (v, as) => { if (as) return v.data; return v; }; y = [flat(x, true)[0]];",
  "class S { constructor(u) { this.u = u; this.open(); } open() { this.u = this.u.data; } n() { return this.u.length; } } y[0] = new S(x).n();",
  "const w = { x }; w.x = x.data; y = [w.x.length];",
  "y = x;",
  "const c = { ...x, length: 6 }; y = [c.length, +inputs.named.hasOwnProperty.length];",
  "const c = { ...x }; c.length = 6; y = [c.length];",
  "const c = structuredClone(inputs); c.x = c.x.data; y = [c.x.length];",
  ...PROBES,
  "y = [('x is ' + x).length, 'length' in x ? 1 : 0];",
  "y = typeof x[Symbol.iterator] === 'function' ? [] : x.data;",
];

for (const body of SOUND) {
  Deno.test(`${body} works, and passes`, async () => {
    assert.deepEqual(await tryBody(body), { error: undefined, found: [] });
  });
}

Deno.test("a model that asks whether it has a list compiles", async () => {
  for (const body of PROBES) {
    const files = { "model.ts": moduleOf(body), "helpers.ts": HELPERS };
    await withModules(files, (model) => assertAgrees(model));
  }
});

Deno.test("an array is plain data to libraries, and outside a call", async () => {
  const apply = ({ x }) => {
    assert.deepEqual(x, { shape: [1], dtype: "float64", data: Float64Array.of(3) });
    assert.equal(Deno.inspect(x), Deno.inspect({ ...x }));
    assert.equal(stringify(x), stringify({ ...x }));
    assert.ok(!z.string().min(2).safeParse(x).success);
    return { y: x };
  };
  await using model = Tesseract.fromApi({ InputSchema, OutputSchema, apply });
  const { y } = await model.apply({ x: [3] });
  for (const made of [y, ndarray([1]), linalg.transpose(y)]) {
    assert.equal(Object.getPrototypeOf(made), Object.prototype);
  }
});

Deno.test("a misuse that only a perturbed evaluation reaches fails too", async () => {
  const apply = ({ x }) => ({ y: [x.data[0] === 1 ? 1 : x.length] });
  const api = { InputSchema, OutputSchema, apply, ...finiteDifferences(apply) };
  await using model = Tesseract.fromApi(api);
  await assert.rejects(model.jacobian({ x: [1] }, ["x"], ["y"]), /x\.data\.length/);
});

Deno.test("check fails on a misuse with no Deno on PATH, in a model that does not compile", async () => {
  using folder = tempFolder({
    "tesseract_api.ts": `import { array, z } from "tesseract";
export const InputSchema = z.object({ u: array([null], "float64") });
export const OutputSchema = z.object({ n: z.number() });
export const apply = ({ u }) => ({ n: Math.random() * u.length });`,
  });
  const { code, stderr } = await tesseract(["run", folder.path, "check"], { env: { PATH: "" } });
  assert.equal(code, 1);
  assert.match(stderr, /tesseract_api\.ts:4:\d+: .*u\.data\.length/);
  assert.doesNotMatch(stderr, /passes/);
});
