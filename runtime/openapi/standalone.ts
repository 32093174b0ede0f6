import type { JsonSchema, Side } from "../schemas/field.ts";
import type { OpenApiDocument } from "./document.ts";

const COMPONENT = "#/components/schemas/";

/** The request or response of `apply` as a JSON Schema of its own, for `input-schema` and its twin. */
export function standaloneSchema(document: OpenApiDocument, side: Side): JsonSchema {
  const { schemas } = document.components;
  const $defs: Record<string, unknown> = {};
  const relink = (node: unknown): unknown => {
    if (Array.isArray(node)) return node.map(relink);
    if (typeof node !== "object" || node === null || ArrayBuffer.isView(node)) return node;
    const { nullable, ...rest } = node as JsonSchema;
    // JSON Schema has no such keyword.
    if (nullable === true && (rest.type ?? rest.$ref ?? rest.anyOf)) {
      return { anyOf: [relink(rest), { type: "null" }] };
    }
    return Object.fromEntries(
      Object.entries(node).map(([key, value]) => {
        if (key !== "$ref" || typeof value !== "string") return [key, relink(value)];
        const name = value.slice(COMPONENT.length);
        if (!(name in $defs)) {
          $defs[name] = {};
          $defs[name] = relink(schemas[name]);
        }
        return [key, `#/$defs/${name}`];
      }),
    );
  };
  const root = schemas[side === "input" ? "ApplyInputSchema" : "ApplyOutputSchema"];
  return { ...relink(root) as JsonSchema, $defs };
}
