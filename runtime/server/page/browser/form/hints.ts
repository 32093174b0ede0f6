/** What a schema asks for, in a few words. */
import { literal } from "../json.ts";
import type { Schema, SchemaOf } from "../../../../openapi/read_schema.ts";

const BOUNDS = {
  minimum: "≥ #",
  exclusiveMinimum: "> #",
  maximum: "≤ #",
  exclusiveMaximum: "< #",
  multipleOf: "in steps of #",
  minLength: "length ≥ #",
  maxLength: "length ≤ #",
  minItems: "at least #",
  maxItems: "at most #",
};

function typeName(schema: Schema): string {
  switch (schema.kind) {
    case "array": {
      const { shape, dtype } = schema;
      const sizes = shape?.map((size) => size ?? "any").join(", ") ?? "…";
      return shape?.length === 0 ? dtype ?? "scalar" : `${dtype ?? "array"}[${sizes}]`;
    }
    case "string":
      return schema.source.format ?? (schema.source.pattern === "^@" ? "@files/*.json" : "text");
    case "content":
      return schema.content;
    case "object":
      return schema.fields.size > 0 ? "" : "record";
    case "list":
      return schema.rest ? "list" : "";
    case "boolean":
    case "choice":
    case "union":
      return "";
    default:
      return schema.kind === "json" ? "JSON" : schema.kind;
  }
}

export function hintOf(schema: Schema): string {
  const { source } = schema;
  const isTuple = schema.kind === "list" && !schema.rest;
  const bounds = Object.entries(BOUNDS).filter(([key]) => !isTuple && key in source)
    .map(([key, words]) => words.replace("#", source[key]));
  const pattern = source.pattern && !source.format && source.pattern !== "^@" &&
    schema.kind === "string" && `/${source.pattern}/`;
  return [typeName(schema), ...bounds, pattern].filter(Boolean).join(" · ");
}

/** An option of a union: its tag if it has one, else its fields or its type. */
export function optionName(option: Schema): string {
  if (option.source.title) return option.source.title;
  if (option.kind === "choice") return option.values.map(choiceName).join(", ");
  if (option.kind !== "object" || option.fields.size === 0) return typeName(option) || option.kind;
  const tag = [...option.fields.values()].find(isTag);
  return tag ? choiceName(tag.values[0]) : [...option.fields.keys()].join(", ");
}

export function isTag(schema: Schema): schema is SchemaOf<"choice"> {
  return schema.kind === "choice" && schema.values.length === 1;
}

export function choiceName(value: unknown): string {
  return typeof value === "string" && value !== "" ? value : literal(value);
}
