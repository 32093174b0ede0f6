import { EncodingError } from "./errors.ts";
import { DEFAULT_LIMITS, type Limits } from "./limits.ts";
import { decodeText } from "./text.ts";

export { decodeEnvelopes } from "./decode_envelopes.ts";

export function readPayload(bytes: Uint8Array, _limits: Limits = DEFAULT_LIMITS): unknown {
  try {
    return JSON.parse(decodeText(bytes));
  } catch (cause) {
    throw new EncodingError("json_invalid", (cause as Error).message, { cause });
  }
}
