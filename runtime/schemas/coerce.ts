import type { z } from "zod";

const DECIMAL = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
const WHOLE = /^[+-]?\d+(\.0+)?$/;

/** Whether a plain schema admits whole numbers only. */
export function wantsInteger(schema: z.ZodType): boolean {
  const { type, checks = [] } = schema._zod.def;
  return type === "bigint" || (type === "number" &&
    [schema, ...checks].some((part) =>
      /int/.test((part._zod.def as { format?: "" }).format ?? "")
    ));
}

/**
 * Gives a JSON value the JavaScript type that a plain field asks for. JSON has one kind of number,
 * so that much is always done. With `lax`, so are Pydantic's conversions between text, numbers
 * and booleans, which callers of Python Tesseracts rely on.
 */
export function coerce(schema: z.ZodType, value: unknown, lax: boolean): unknown {
  const { type } = schema._zod.def;
  if (type === "number" || type === "bigint") {
    if (lax && typeof value === "boolean") value = Number(value);
    if (lax && typeof value === "string" && value.length < 400) {
      const text = value.trim();
      if (WHOLE.test(text) && wantsInteger(schema)) value = BigInt(text.split(".")[0]);
      else if (DECIMAL.test(text) && !wantsInteger(schema)) value = Number(text);
    }
    // An integer field then refuses what lies beyond 2^53, so this rounds only floats.
    if (type === "number" && typeof value === "bigint") return Number(value);
    if (type === "bigint" && Number.isSafeInteger(value)) return BigInt(value as number);
  }
  if (type === "boolean" && lax && (typeof value === "string" || typeof value === "number")) {
    if (/^(1|true|t|yes|y|on)$/i.test(String(value))) return true;
    if (/^(0|false|f|no|n|off)$/i.test(String(value))) return false;
  }
  if (type === "date" && typeof value === "string" && /^\d{4}-\d\d-\d\d(T|$)/.test(value)) {
    const day = value.slice(0, 10);
    // Date rolls 30 February over into March.
    if (new Date(day).toJSON()?.startsWith(day)) return new Date(value);
  }
  return value;
}
