import { type Endpoint, requestKeys } from "../runtime/endpoints/table.ts";
import { requireEndpoint } from "../runtime/endpoints/invoke.ts";
import { openApiDocument } from "../runtime/openapi/document.ts";
import { standaloneSchema } from "../runtime/openapi/standalone.ts";
import { wantsInteger } from "../runtime/schemas/coerce.ts";
import { describeValue } from "../runtime/schemas/issues.ts";
import type { Field } from "../runtime/schemas/field.ts";
import type { Settings } from "../runtime/settings/settings.ts";
import { writeResult } from "./result.ts";
import { openSession } from "./session.ts";

export type Description = "health" | "openapi-schema" | "input-schema" | "output-schema";

/** Answers one of the commands that take no payload, for a local Tesseract. */
export async function describe(given: Partial<Settings>, what: Description): Promise<void> {
  const { api, settings } = await openSession(given, { describeOnly: what !== "health" });
  if (what === "health") return writeResult({ status: "ok" }, settings);
  const document = openApiDocument(api, settings);
  if (what === "openapi-schema") return writeResult(document, settings);
  writeResult(standaloneSchema(document, what === "input-schema" ? "input" : "output"), settings);
}

/** What this Tesseract's endpoint does, takes and returns, for `--help`. */
export async function endpointHelp(given: Partial<Settings>, endpoint: Endpoint): Promise<string> {
  const { api, settings } = await openSession(given, { describeOnly: true });
  requireEndpoint(api, endpoint);
  return [
    openApiDocument(api, settings).paths[`/${endpoint.name}`].post!.description,
    `\nThe payload is a JSON object with ${requestKeys(endpoint).join(", ")}.`,
    "\nInputs:",
    ...fieldLines(api.inputs, "  "),
    "\nOutputs:",
    ...fieldLines(api.outputs, "  "),
  ].join("\n");
}

function fieldLines(field: Field, indent: string): string[] {
  if (field.kind !== "object") return wrapped(field).flatMap((inner) => fieldLines(inner, indent));
  return [...field.fields].flatMap(([name, child]) => {
    const description = descriptionOf(child);
    const line = `${indent}${name}: ${typeName(child)}${description ? `. ${description}` : ""}`;
    return [line, ...fieldLines(child, `${indent}  `)];
  });
}

function wrapped(field: Field): readonly Field[] {
  if ("inner" in field) return [field.inner];
  if (field.kind === "pipe") return field.stages;
  if (field.kind === "union") return field.options;
  if (field.kind === "record") return [field.value];
  return field.kind === "list" && field.rest ? [field.rest] : [];
}

function descriptionOf(field: Field): unknown {
  const [inner] = wrapped(field);
  return field.meta?.description ?? (inner && descriptionOf(inner));
}

function typeName(field: Field): string {
  switch (field.kind) {
    case "array": {
      const { shape, dtype, scalar } = field.spec;
      const sizes = shape?.map((size) => size ?? "any").join(", ") ?? "...";
      const name = `${dtype ?? "array"}${scalar ? "" : `[${sizes}]`}`;
      return field.differentiable ? `differentiable ${name}` : name;
    }
    case "custom": {
      const { format, type } = field.type.jsonSchema("input");
      return field.item ? `list of ${typeName(field.item)}` : String(format ?? type ?? "value");
    }
    case "plain": {
      const { values, def } = field.schema._zod;
      if (values) return [...values].map(describeValue).join(" or ");
      return wantsInteger(field.schema) ? "integer" : def.type;
    }
    case "object":
      return "object";
    case "list":
      if (field.items.length) return `[${field.items.map(typeName).join(", ")}]`;
      return `list of ${field.rest ? typeName(field.rest) : "nothing"}`;
    case "record":
      return `record of ${typeName(field.value)}`;
    case "union":
      return [...new Set(field.options.map(typeName))].join(" or ");
    case "optional":
      return `${typeName(field.inner)}, optional`;
    case "nullable":
      return `${typeName(field.inner)} or null`;
    case "default":
      return `${typeName(field.inner)}, default ${describeValue(field.value())}`;
    default:
      return typeName(wrapped(field)[0]);
  }
}
