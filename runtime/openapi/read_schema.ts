/**
 * The JSON Schemas of an OpenAPI document, ours or Python's, reduced to the few kinds that the page
 * draws and the command line reads values for. It runs in browsers too.
 */
import type { DType } from "../../encodings/arrays/dtypes.ts";
import { isComplex } from "../../encodings/arrays/elements.ts";
import { isEnvelope, isRecord } from "../../encodings/json/envelope.ts";

// deno-lint-ignore no-explicit-any
export type JsonSchema = Record<string, any>;

interface ArrayKind {
  kind: "array";
  /** A size is a number, a name or free (null); null in place of the list is any rank. */
  shape: (number | string | null)[] | null;
  dtype: DType | null;
  differentiable: boolean;
}

type Kind =
  | ArrayKind
  | { kind: "number" | "integer" }
  | { kind: "string" }
  | { kind: "boolean" }
  | { kind: "json" }
  | { kind: "choice"; values: unknown[] }
  | { kind: "content"; content: "file" | "image" | "table"; mediaTypes: string[] }
  | { kind: "object"; fields: Map<string, Schema>; rest?: Schema }
  | { kind: "list"; items: Schema[]; rest?: Schema }
  | { kind: "union"; options: Schema[] };

export type Schema = Kind & {
  /** With the description, default and bounds. */
  source: JsonSchema;
  nullable: boolean;
  /** Whether it may be left out. */
  optional: boolean;
};

export type SchemaOf<K extends Schema["kind"]> = Schema & { kind: K };

export const ANYTHING: Schema = { kind: "json", source: {}, nullable: false, optional: false };

export interface ApiDocument {
  components: { schemas: Record<string, JsonSchema> };
}

/** The inputs or the outputs of `apply`. */
export function schemaOf(
  { components }: ApiDocument,
  side: "input" | "output",
): Schema {
  const $ref = `#/components/schemas/Apply_${side === "input" ? "In" : "Out"}putSchema`;
  return readSchema({ $ref }, components.schemas);
}

/** `outer` are the references on the way here: Python's models may hold themselves. */
function readSchema(
  given: JsonSchema,
  components: Record<string, JsonSchema>,
  outer: readonly string[] = [],
): Schema {
  const { $ref, ...own } = given;
  if (outer.includes($ref)) return ANYTHING;
  const { title: _, ...shared } = components[$ref?.replace("#/components/schemas/", "")] ?? {};
  const source = withStandardBounds({ ...shared, ...own });
  const read = (child: JsonSchema) =>
    readSchema(child, components, $ref ? [...outer, $ref] : outer);
  const options = source["x-content"] ? undefined : optionsOf(source);
  const others = options?.filter(({ type }) => type !== "null");
  const nullable = source.nullable === true || others?.length !== options?.length;
  if (others?.length === 1) {
    const { anyOf: _any, oneOf: _one, type: _type, ...around } = source;
    return read({ ...others[0], ...around, nullable: nullable || others[0].nullable });
  }
  const kind = others?.length ? unionOf(others.map(read)) : kindOf(source, read);
  return { ...kind, source, nullable, optional: false };
}

/** Pydantic has keys of its own for the bounds of an array. */
const BOUND_KEYS = { ge: "minimum", le: "maximum", gt: "exclusiveMinimum", lt: "exclusiveMaximum" };

function withStandardBounds(source: JsonSchema): JsonSchema {
  const bounds = Object.entries(BOUND_KEYS).filter(([own]) => typeof source[own] === "number");
  return { ...Object.fromEntries(bounds.map(([own, key]) => [key, source[own]])), ...source };
}

function optionsOf(source: JsonSchema): JsonSchema[] | undefined {
  const { anyOf, oneOf, type, default: _default, description: _text, title: _, ...rest } = source;
  if (anyOf ?? oneOf) return anyOf ?? oneOf;
  if (!Array.isArray(type) || source.enum || type.includes("object")) return undefined;
  return type.map((type) => ({ ...rest, type }));
}

function unionOf(options: Schema[]): Kind {
  return options.every((option) => option.kind === "choice")
    ? { kind: "choice", values: options.flatMap(({ values }) => values) }
    : { kind: "union", options };
}

function kindOf(source: JsonSchema, read: (child: JsonSchema) => Schema): Kind {
  const { type, properties, additionalProperties: rest, "x-content": content } = source;
  if (content) return { kind: "content", content: content.kind, mediaTypes: content.media_types };
  if (source.array_flags) return arrayKind(source);
  if ("const" in source || source.enum) {
    return { kind: "choice", values: source.enum ?? [source.const] };
  }
  if (type === "array") {
    const items = source.prefixItems?.map(read) ?? [];
    const isTuple = items.length > 0 && !source.items;
    return { kind: "list", items, rest: isTuple ? undefined : read(source.items || {}) };
  }
  if (type === "object" && (properties || rest)) {
    const fields = Object.entries<JsonSchema>(properties ?? {}).map(([name, child]) =>
      [name, { ...read(child), optional: !source.required?.includes(name) }] as const
    );
    return { kind: "object", fields: new Map(fields), rest: rest ? read(Object(rest)) : undefined };
  }
  return { kind: ["number", "integer", "string", "boolean"].includes(type) ? type : "json" };
}

function arrayKind({ properties: { shape, dtype }, array_flags }: JsonSchema): ArrayKind {
  const sizes: JsonSchema[] | undefined = shape.maxItems === 0 ? [] : shape.prefixItems;
  return {
    kind: "array",
    // The list of a fixed size also has the 1 that stretches to it.
    shape: sizes?.map((size) => size.const ?? size.enum?.at(-1) ?? size.title ?? null) ?? null,
    dtype: dtype.examples?.[0] ?? null,
    differentiable: array_flags.includes("DIFFERENTIABLE"),
  };
}

/** The schema of one field or item. */
export function childOf(schema: Schema, key: string | number): Schema | undefined {
  if (schema.kind === "union") {
    const options = schema.options.flatMap((option) => childOf(option, key) ?? []);
    return options.length > 1 ? { ...schema, source: {}, options } : options[0];
  }
  if (schema.kind === "object") return schema.fields.get(key as string) ?? schema.rest;
  return schema.kind === "list" ? schema.items[key as number] ?? schema.rest : undefined;
}

export function schemaAt(schema: Schema, keys: readonly (string | number)[]): Schema | undefined {
  return keys.reduce<Schema | undefined>((parent, key) => parent && childOf(parent, key), schema);
}

/** The options of a union, or else the schema alone. */
export function optionsIn(schema: Schema): Schema[] {
  return schema.kind === "union" ? schema.options.flatMap(optionsIn) : [schema];
}

/** The keys and values of a list or an object. */
export function entriesOf(value: unknown): [string | number, unknown][] {
  return Array.isArray(value) ? [...value.entries()] : Object.entries(isRecord(value) ? value : {});
}

/** Whether a value has the schema's outline, whatever its parts hold. */
export function hasOutline(schema: Schema, value: unknown): boolean {
  const isNumber = typeof value === "number" || typeof value === "bigint";
  const hasKnownKeys = () => entriesOf(value).every(([key]) => childOf(schema, key));
  switch (schema.kind) {
    case "number":
    case "integer":
      return isNumber;
    case "string":
      return typeof value === "string";
    case "boolean":
      return typeof value === "boolean";
    case "choice":
      return schema.values.includes(value);
    case "array":
      return isNumber || typeof value === "boolean" || isComplex(value) || Array.isArray(value) ||
        isEnvelope(value);
    case "content":
      if (isEnvelope(value)) return schema.content === "image";
      return Array.isArray(value)
        ? schema.content !== "file"
        : typeof value === "string" || isRecord(value);
    case "object":
      return isRecord(value) && hasKnownKeys();
    case "list":
      return Array.isArray(value) && hasKnownKeys();
    case "union":
      return optionFor(schema, value) !== undefined;
    case "json":
      return true;
  }
}

/** The first option that the whole value fits. */
export function optionFor(union: SchemaOf<"union">, value: unknown): Schema | undefined {
  return union.options.find((option) => fits(option, value));
}

function fits(schema: Schema, value: unknown): boolean {
  if (value === null && (schema.nullable || schema.optional)) return true;
  if (!hasOutline(schema, value)) return false;
  if (schema.kind === "integer") return typeof value === "bigint" || Number.isInteger(value);
  if (schema.kind === "array") {
    const shape = shapeOf(value);
    const admits = (size: unknown, axis: number) =>
      typeof size !== "number" || [1, size].includes(shape[axis]);
    return schema.shape === null ||
      (schema.shape.length === shape.length && schema.shape.every(admits));
  }
  if (schema.kind !== "object" && schema.kind !== "list") return true;
  const fields = schema.kind === "object" ? [...schema.fields] : [];
  return fields.every(([name, field]) => field.optional || Object.hasOwn(value as object, name)) &&
    entriesOf(value).every(([key, item]) => fits(childOf(schema, key)!, item));
}

/** The shape of an array as it travels: an envelope, nested lists or one value. */
export function shapeOf(value: unknown): number[] {
  if (isEnvelope(value)) return value.shape as number[];
  return Array.isArray(value) ? [value.length, ...shapeOf(value[0])] : [];
}
