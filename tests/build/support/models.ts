import { packContext } from "../../../build/image/context.ts";
import { progress } from "../../../build/engine/streams.ts";

/** A model whose `apply` returns the value of a JavaScript expression, as `{ value }`. */
export function modelOf(expression, imports = "") {
  return `import { z } from "tesseract";
    ${imports}
    export const InputSchema = z.object({});
    export const OutputSchema = z.object({ value: z.string() });
    export const apply = async () => ({ value: String(${expression}) });`;
}

/** Builds an image that is not one of ours from a Dockerfile and more context entries. */
export async function plainImage(engine, tag, dockerfile, entries = []) {
  const tar = packContext(new Map([["Dockerfile", { content: dockerfile }], ...entries]));
  await Array.fromAsync(
    progress(await engine.stream("POST", "/build", { query: { t: tag }, tar })),
  );
}
