import type { OnDemandType } from "../files/on_demand.ts";
import type { Field } from "../schemas/field.ts";
import type { EncodedContent } from "./content.ts";

/** A kind of field that a caller can upload. */
export interface ContentField<T = unknown> extends OnDemandType<T> {
  /** The media types of its uploads. */
  readonly mediaTypes: readonly string[];
  /** Present if an output can be fetched raw: gives it in one of `mediaTypes`, or as it is. */
  readonly raw?: (
    wire: EncodedContent,
    mediaType: string,
  ) => EncodedContent | Promise<EncodedContent>;
}

export function asContentField(field: Field | undefined): ContentField | undefined {
  return field?.kind === "custom" && "mediaTypes" in field.type
    ? field.type as ContentField
    : undefined;
}

/** The part of a form that holds JSON for whatever the other parts leave out. */
export const REQUEST_PART = "_request";

/** The one file or image among a Tesseract's outputs, if it always returns exactly one. */
export function rawOutputField(outputs: Field): [name: string, field: ContentField] | undefined {
  const found = [...outputs.kind === "object" ? outputs.fields : []]
    .filter(([, field]) => asContentField(field)?.raw);
  return found.length === 1 ? [found[0][0], asContentField(found[0][1])!] : undefined;
}
