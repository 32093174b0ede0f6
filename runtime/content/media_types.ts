export const ANY_BYTES = "application/octet-stream";

/** A media type with optional parameters, and nothing that could end a header. */
const MEDIA_TYPE = /^[\w.+*-]+\/[\w.+*-]+ *(;[ -~]*)?$/;

export function isMediaType(text: unknown): text is string {
  return typeof text === "string" && text.length <= 255 && MEDIA_TYPE.test(text);
}

/** `text/csv` of `Text/CSV; charset=utf-8`. */
export function essenceOf(type: string): string {
  return type.split(";")[0].trim().toLowerCase();
}

/** Whether `range`, which may be `image/*` or the like, includes `type`. */
export function includesType(range: string, type: string): boolean {
  const [wanted, actual] = [range, type].map((text) => essenceOf(text).split("/"));
  return wanted.every((part, i) => part === "*" || part === actual[i]);
}
