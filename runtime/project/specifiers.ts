/** Finds a script's imports with no parser, so words in a comment or a string may pass for one. */

export const SCRIPT = /\.[cm]?[jt]sx?$/;
/** A specifier that names a dependency with no manifest. */
export const REMOTE = /^(npm|jsr|https?):/;

const NAMED = /\b(?:from|import|require)\s*\(?\s*["'`]([^"'`\n]+)["'`]/g;

export function specifiersIn(text: string): string[] {
  return [...text.matchAll(NAMED)].map(([, name]) => name);
}

/** The URL that `specifier` stands for in the module at `parent`. */
export function resolveSpecifier(specifier: string, parent: string | URL): string | undefined {
  try {
    const isPath = /^(\.{0,2}\/|file:)/.test(specifier);
    // The import map of this process holds the author's.
    return isPath ? new URL(specifier, parent).href : import.meta.resolve(specifier);
  } catch {
    return undefined;
  }
}
