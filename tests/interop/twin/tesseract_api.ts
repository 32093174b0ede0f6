/** The TypeScript half of a pair of Tesseracts that must answer alike. */
import { array, differentiable, logMetric, ndarray, scalar, z } from "tesseract";

const Vector = differentiable(array([null], "float64"));

const Extras = z.object({
  small: array([null], "int8").optional(),
  wide: array("...", "uint64").optional(),
  flags: array([2], "bool").optional(),
  wave: array([null], "complex64").optional(),
  half: array([null, 2], "float16").optional(),
  free: array("...", null).optional(),
  steps: z.int().min(0).max(100).default(1),
  gain: z.number().positive().default(1),
  label: z.string().regex(/^[a-z]+$/).max(8).default("a"),
  mode: z.enum(["fast", "exact"]).default("fast"),
  on: z.boolean().default(false),
  pair: z.tuple([z.int(), z.string()]).optional(),
  tags: z.array(z.string()).max(3).default([]),
  either: z.union([z.int(), z.string()]).optional(),
});

export const InputSchema = z.object({
  x: Vector,
  m: differentiable(array([2, 3], "float32")),
  s: differentiable(scalar("float64")),
  layers: z.record(z.string(), z.object({ w: differentiable(array([2], "float64")) })).default({}),
  items: z.array(Vector).default([]),
  extras: Extras.optional(),
});

export const OutputSchema = z.object({
  y: Vector,
  total: differentiable(scalar("float64")),
  extras: Extras.optional(),
});

/** The arrays whose elements `total` adds up, by path. */
function addends({ m, layers, items }) {
  const escaped = (key) => key.replace(/[\\{}]/g, "\\$&");
  return new Map([
    ["m", m],
    ...Object.entries(layers).map(([key, { w }]) => [`layers.{${escaped(key)}}.w`, w]),
    ...items.map((item, index) => [`items.[${index}]`, item]),
  ]);
}

const sum = (values) => values.reduce((a, b) => a + b, 0);
const totalOf = (inputs) => sum([...addends(inputs).values()].flatMap(({ data }) => [...data]));
const dataOf = (value) => value.data ?? [value];

/** y = s x², and total = s times the sum of all other differentiable arrays. */
export async function apply(inputs, { outputPath }) {
  const { x, s, extras } = inputs;
  if (extras?.label === "boom") throw new Error("The solver diverged");
  if (extras?.label === "talk") {
    console.log("first line");
    logMetric("residual", 0.5);
    for (let tries = 0; !await Deno.stat(`${outputPath}/heard`).catch(() => false); tries++) {
      if (tries === 3000) throw new Error("Nobody heard the first line");
      await new Promise((resolve) => setTimeout(resolve, 20));
    }
    console.error("second line");
  }
  return { y: x.data.map((v) => s * v * v), total: s * totalOf(inputs), extras };
}

function shapeOf(inputs, path) {
  if (path === "x" || path === "y") return inputs.x.shape;
  return addends(inputs).get(path)?.shape ?? [];
}

function slope(inputs, output, row, path, column) {
  const { x: { data: x }, s } = inputs;
  if (output === "total") return path === "x" ? 0 : path === "s" ? totalOf(inputs) : s;
  if (path === "s") return x[row] * x[row];
  return path === "x" && row === column ? 2 * s * x[row] : 0;
}

const sizeOf = (shape) => shape.reduce((a, b) => a * b, 1);
const byPath = (paths, make) => Object.fromEntries(paths.map((path) => [path, make(path)]));
const filled = (shape, entry) =>
  ndarray(Float64Array.from({ length: sizeOf(shape) }, (_, index) => entry(index)), shape);

export function jacobian(inputs, inputPaths, outputPaths) {
  return byPath(outputPaths, (output) =>
    byPath(inputPaths, (path) => {
      const width = sizeOf(shapeOf(inputs, path));
      const shape = [...shapeOf(inputs, output), ...shapeOf(inputs, path)];
      return filled(shape, (k) => slope(inputs, output, Math.floor(k / width), path, k % width));
    }));
}

function dot(vectors, weight) {
  return sum(
    Object.entries(vectors).map(([path, v]) =>
      sum([...dataOf(v)].map((e, i) => e * weight(path, i)))
    ),
  );
}

export function jacobianVectorProduct(inputs, _, outputPaths, tangents) {
  return byPath(outputPaths, (output) =>
    filled(
      shapeOf(inputs, output),
      (row) => dot(tangents, (path, column) => slope(inputs, output, row, path, column)),
    ));
}

export function vectorJacobianProduct(inputs, inputPaths, _, cotangents) {
  if (cotangents.y && cotangents.y.shape[0] !== inputs.x.shape[0]) {
    throw new Error("The cotangent of y is not as long as x");
  }
  return byPath(inputPaths, (path) =>
    filled(
      shapeOf(inputs, path),
      (column) => dot(cotangents, (output, row) => slope(inputs, output, row, path, column)),
    ));
}

export function abstractEval({ x }) {
  return { y: { shape: x.shape, dtype: "float64" }, total: { shape: [], dtype: "float64" } };
}
