import { z } from "tesseract";
import { callApi, received } from "../../support/api.ts";

/** What a handler sees when `value` is sent for a field. */
export async function seenFor(schema, value, settings) {
  return (await received(z.object({ value: schema }), { value }, settings)).value;
}

/** What the caller gets when a handler returns `value` for a field. */
export async function sentFor(schema, value, settings) {
  const OutputSchema = z.object({ value: schema });
  const api = { InputSchema: z.object({}), OutputSchema, apply: () => ({ value }) };
  return (await callApi(api, "apply", { inputs: {} }, settings)).value;
}
