import { parse } from "shell-quote";
import { UsageError } from "../runtime/errors.ts";

/** Splits text into arguments as a shell would, but expands nothing. */
export function splitArguments(text: string, source: string): string[] {
  return parse(text, (name: string) => `$${name}`).map((word: unknown) => {
    if (typeof word === "string") return word;
    const { op, pattern } = word as { op?: string; pattern?: string };
    if (op === "glob") return pattern!;
    throw new UsageError(`${source} holds the shell operator ${op ?? "#"}. Put it in quotes`);
  });
}
