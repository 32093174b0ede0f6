import { type Infer, z } from "tesseract";

export const InputSchema = z.object({ name: z.string().min(1).describe("Whom to greet") });
export const OutputSchema = z.object({ greeting: z.string() });

/** Greet someone by name. */
export function apply({ name }: Infer<typeof InputSchema>) {
  return { greeting: `Hello, ${name}!` };
}
