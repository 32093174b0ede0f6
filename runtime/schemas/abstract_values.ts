import { DTYPE_NAMES, isDType } from "../../encodings/dtypes.ts";
import { formatShape } from "../../encodings/ndarray.ts";
import type { ShapeDType } from "./arrays.ts";
import type { ArraySpec } from "./field.ts";
import { describeValue, FieldError } from "./issues.ts";

/** Ends a refinement that asks for numbers which an abstract evaluation does not have. */
export class ArrayDataTouched extends Error {}

const specs = new WeakMap<object, ArraySpec>();

export function abstractOf({ shape, dtype }: ShapeDType, spec: ArraySpec): ShapeDType {
  const value = { shape: [...shape], dtype };
  specs.set(value, spec);
  return value;
}

/** Reads `{ shape, dtype }`. Rank and fixed sizes must match; any known dtype passes. */
export function readAbstract(value: unknown, spec: ArraySpec, maxRank: number): ShapeDType {
  const { shape, dtype } = Object(value) as Partial<ShapeDType>;
  if (shape === undefined || dtype === undefined) {
    throw new FieldError(
      `Expected an abstract array such as {"shape": [3], "dtype": "float64"}, got ${
        describeValue(value)
      }`,
      "model_attributes_type",
    );
  }
  const isSize = (size: number) => Number.isSafeInteger(size) && size >= 0;
  if (!Array.isArray(shape) || shape.length > maxRank || !shape.every(isSize)) {
    throw new FieldError(
      `Expected a shape of up to ${maxRank} whole sizes from 0, got ${describeValue(shape)}`,
    );
  }
  if (!isDType(dtype)) {
    throw new FieldError(
      `Expected one of the dtypes ${DTYPE_NAMES.join(", ")}, got ${describeValue(dtype)}`,
      "array_invalid_dtype",
    );
  }
  const declared = spec.shape;
  if (declared) {
    const rankDiffers = declared.length !== shape.length;
    if (rankDiffers || declared.some((size, i) => typeof size === "number" && size !== shape[i])) {
      throw new FieldError(
        `Expected shape [${declared.map((size) => size ?? "any").join(", ")}], got ${
          formatShape(shape)
        }`,
        rankDiffers ? "array_dimensionality_mismatch" : "array_shape_mismatch",
      );
    }
  }
  return abstractOf({ shape, dtype }, spec);
}

/** A view of abstract values that throws where a scalar, or an array's `data`, is read. */
export function withDataGuarded(value: unknown): unknown {
  if (typeof value !== "object" || value === null) return value;
  const spec = specs.get(value);
  if (spec?.scalar) throw new ArrayDataTouched();
  if (!Array.isArray(value) && Object.getPrototypeOf(value) !== Object.prototype) return value;
  return new Proxy(value, {
    get(target, key) {
      if (spec && key === "data") throw new ArrayDataTouched();
      return withDataGuarded(Reflect.get(target, key));
    },
  });
}
