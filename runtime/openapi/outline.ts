/** A Tesseract's fields in a few lines of text, from its OpenAPI document: ours or Python's. */
import type { Side } from "../schemas/field.ts";
import { describeValue } from "../schemas/issues.ts";
import type { OpenApiDocument } from "./document.ts";

/** The keywords that an outline reads. */
interface Schema {
  $ref?: string;
  type?: string | string[];
  format?: string;
  description?: string;
  default?: unknown;
  const?: unknown;
  enum?: unknown[];
  examples?: unknown[];
  required?: string[];
  properties?: Record<string, Schema>;
  additionalProperties?: Schema | boolean;
  items?: Schema;
  prefixItems?: Schema[];
  maxItems?: number;
  anyOf?: Schema[];
  oneOf?: Schema[];
  nullable?: boolean;
  array_flags?: string[];
}

/** Python's models may hold themselves. */
const DEEPEST = 8;

/** One indented line for each field of the inputs or outputs: its name, type and description. */
export function schemaOutline({ components }: OpenApiDocument, side: Side): string[] {
  const resolved = ({ $ref, ...own }: Schema): Schema =>
    $ref ? { ...components.schemas[$ref.split("/").at(-1)!], ...own } : own;

  const partsOf = (schema: Schema): Schema[] => {
    const { anyOf, oneOf, items, additionalProperties: values } = schema;
    const parts = anyOf ?? oneOf ?? [items ?? values].filter((part) => typeof part === "object");
    return parts.map(resolved);
  };

  const typeName = (schema: Schema, depth: number): string => {
    if (schema.nullable) return `${typeName({ ...schema, nullable: false }, depth)} or null`;
    if (schema.array_flags) return arrayName(schema);
    const values = schema.enum ?? ("const" in schema ? [schema.const] : undefined);
    if (values) return values.map(describeValue).join(" or ");
    const parts = depth < DEEPEST ? partsOf(schema).map((part) => typeName(part, depth + 1)) : [];
    if (schema.anyOf ?? schema.oneOf) return [...new Set(parts)].join(" or ");
    if (parts.length === 0 || schema.properties) {
      return String(schema.format ?? schema.type ?? "any");
    }
    return `${schema.type === "array" ? "list" : "record"} of ${parts[0]}`;
  };

  const lines = (schema: Schema, depth: number): string[] => {
    if (schema.array_flags || depth > DEEPEST) return [];
    if (schema.anyOf || !schema.properties) {
      return partsOf(schema).filter((part) => part.properties || part.items?.$ref)
        .flatMap((part) => lines(part, depth));
    }
    return Object.entries(schema.properties).flatMap(([name, given]) => {
      const field = resolved(given);
      const absent = field.default != null
        ? `, default ${describeValue(field.default)}`
        : schema.required?.includes(name)
        ? ""
        : ", optional";
      const about = field.description ? `. ${field.description.split("\n")[0]}` : "";
      const line = `${"  ".repeat(depth)}${name}: ${typeName(field, 0)}${absent}${about}`;
      return [line, ...lines(field, depth + 1)];
    });
  };
  return lines(components.schemas[`Apply_${side === "input" ? "In" : "Out"}putSchema`] ?? {}, 1);
}

function arrayName({ properties: { shape = {}, dtype = {} } = {}, array_flags }: Schema): string {
  const sizeOf = (size: Schema & { title?: string }) =>
    size.const ?? size.enum?.at(-1) ?? size.title ?? "any";
  const sizes = shape.maxItems === undefined ? ["..."] : shape.prefixItems?.map(sizeOf) ?? [];
  const type = dtype.examples?.[0] ?? "array";
  const name = sizes.length ? `${type}[${sizes.join(", ")}]` : String(type);
  return array_flags!.includes("DIFFERENTIABLE") ? `differentiable ${name}` : name;
}
