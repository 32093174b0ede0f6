/** Derives every handler of a Tesseract from one function written with jax-js. */
import { jvp, makeJaxpr, numpy as np, tree, vjp } from "@jax-js/jax";
import {
  type Context,
  jacobianFromJvp,
  jacobianFromVjp,
  type NDArray,
  ndarray,
  type ShapeDType,
} from "tesseract";

/** The inputs as the model gets them, with a jax-js array in place of each array. */
export type Traced<T> = T extends NDArray ? np.Array
  : T extends object ? { [Key in keyof T]: Traced<T[Key]> }
  : T;

type Vector = Record<string, unknown>;

const DTYPES: string[] = [np.float16, np.float32, np.float64, np.int32, np.uint32, np.bool];

export function autodiff<Inputs>(model: (inputs: Inputs) => object) {
  /** Calls the model with `given` in place of the arrays in `chosen`. */
  function call(inputs: unknown, chosen: ShapeDType[], given: np.Array[]): object {
    const traced = mapArrays(inputs, (array) => given[chosen.indexOf(array)] ?? toJax(array));
    return model(traced as Inputs);
  }

  /** The model as a function from the arrays at some paths to the arrays at others. */
  function restrict(inputs: unknown, inputPaths: string[], outputPaths: string[]) {
    const chosen = inputPaths.map((path) => arrayAt(inputs, path));
    const restricted = (given: np.Array[]) => {
      const outputs = call(inputs, chosen, given);
      const wanted = outputPaths.map((path) => (arrayAt(outputs, path) as np.Array).ref);
      mapArrays(outputs, (array) => (array as np.Array).dispose());
      return wanted;
    };
    return { restricted, primals: chosen.map(toJax) };
  }

  function apply(inputs: unknown) {
    return mapArrays(call(inputs, [], []), (array) => fromJax(array as np.Array)) as object;
  }

  function jacobianVectorProduct(inputs: unknown, from: string[], to: string[], tangents: Vector) {
    const { restricted, primals } = restrict(inputs, from, to);
    const [outputs, products] = jvp(restricted, [primals], [vectorToJax(from, tangents)]);
    tree.dispose(outputs);
    return vectorFromJax(to, products);
  }

  function vectorJacobianProduct(inputs: unknown, from: string[], to: string[], weights: Vector) {
    const { restricted, primals } = restrict(inputs, from, to);
    const cotangents = vectorToJax(to, weights);
    // The gradient of Σ cotangent · output. Given the outputs themselves, jax-js fails where one is
    // computed from another.
    const weighted = (given: np.Array[]) =>
      restricted(given).map((output, i) => output.mul(cotangents[i]).sum())
        .reduce((sum, term) => sum.add(term));
    const [total, pullBack] = vjp(weighted, [primals]);
    const [products] = pullBack(np.onesLike(total));
    pullBack.dispose();
    return vectorFromJax(from, products);
  }

  /** By columns or by rows, whichever are fewer. */
  function jacobian(inputs: unknown, from: string[], to: string[], context: Context) {
    return sizeAt(inputs, from) <= sizeAt(apply(inputs), to)
      ? jacobianFromJvp(freeing(jacobianVectorProduct), inputs, from, to, context)
      : jacobianFromVjp(freeing(vectorJacobianProduct), freeing(apply), inputs, from, to, context);
  }

  /** Traces the model, and so computes nothing. */
  function abstractEval(inputs: unknown) {
    const chosen: ShapeDType[] = [];
    mapArrays(inputs, (array) => chosen.push(array));
    let shapes: unknown;
    const trace = makeJaxpr((given: np.Array[]) => {
      const outputs = call(inputs, chosen, given);
      shapes = mapArrays(outputs, ({ shape, dtype }) => ({ shape, dtype }));
      return [];
    });
    trace(chosen.map(({ shape, dtype }) => np.zeros(shape, { dtype: jaxDType(dtype) })))
      .jaxpr.dispose();
    return shapes;
  }

  return {
    apply: freeing(apply),
    jacobian: freeing(jacobian),
    jacobianVectorProduct: freeing(jacobianVectorProduct),
    vectorJacobianProduct: freeing(vectorJacobianProduct),
    abstractEval,
  };
}

/** The arrays made for the call under way. */
const made: np.Array[] = [];

/** jax-js has no garbage collection, so an input that the model does not consume would leak. */
function freeing<Args extends unknown[], Result>(handler: (...args: Args) => Result) {
  return (...args: Args): Result => {
    try {
      return handler(...args);
    } finally {
      for (const array of made.splice(0)) while (array.refCount > 0) array.dispose();
    }
  };
}

/** Whether a value is an array: ours, one of jax-js, or the abstract form of either. */
function isArray(value: unknown): value is ShapeDType {
  const { shape, dtype } = Object(value);
  return Array.isArray(shape) && typeof dtype === "string";
}

function mapArrays(value: unknown, change: (array: ShapeDType) => unknown): unknown {
  if (isArray(value)) return change(value);
  if (Array.isArray(value)) return value.map((item) => mapArrays(item, change));
  if (Object(value).constructor !== Object || value === null || value === undefined) return value;
  const entries = Object.entries(value as object);
  return Object.fromEntries(entries.map(([key, item]) => [key, mapArrays(item, change)]));
}

/** Follows a path such as `layers.[0].{weight}`, in which a key may hold dots of its own. */
function valueAt(value: unknown, path: string): unknown {
  if (path === "") return value;
  for (const [key, item] of Object.entries(isArray(value) ? {} : Object(value))) {
    for (const step of [key, `[${key}]`, `{${key}}`]) {
      if (!`${path}.`.startsWith(`${step}.`)) continue;
      const found = valueAt(item, path.slice(step.length + 1));
      if (found !== undefined) return found;
    }
  }
}

function arrayAt(value: unknown, path: string): ShapeDType {
  const found = valueAt(value, path);
  if (isArray(found)) return found;
  throw new Error(
    `jax-js cannot differentiate "${path}": expected an array, got ${typeof found}. Declare a ` +
      'number as array([], "float64") in place of scalar(), and return it as a jax-js array',
  );
}

function sizeAt(value: unknown, paths: string[]): number {
  const sizes = paths.map((path) => arrayAt(value, path).shape.reduce((a, b) => a * b, 1));
  return sizes.reduce((a, b) => a + b, 0);
}

function jaxDType(dtype: string): np.DType {
  if (DTYPES.includes(dtype)) return dtype as np.DType;
  throw new Error(`jax-js has no ${dtype}. Declare the array as one of ${DTYPES.join(", ")}`);
}

function toJax(array: ShapeDType): np.Array {
  const { shape, dtype, data } = array as NDArray;
  if (data.length === 0) return np.zeros(shape, { dtype: jaxDType(dtype) });
  // jax-js keeps booleans as int32.
  const values = dtype === "bool" ? Int32Array.from(data as Uint8Array) : data.slice();
  made.push(np.array(values as Float64Array<ArrayBuffer>, { shape, dtype: jaxDType(dtype) }));
  return made.at(-1)!;
}

function fromJax(array: np.Array): NDArray {
  const { shape, dtype } = array;
  return ndarray(array.dataSync(), shape, dtype);
}

function vectorToJax(paths: string[], vector: Vector): np.Array[] {
  return paths.map((path) => toJax(arrayAt([vector[path]], "[0]")));
}

function vectorFromJax(paths: string[], arrays: np.Array[]): Record<string, NDArray> {
  return Object.fromEntries(paths.map((path, i) => [path, fromJax(arrays[i])]));
}
