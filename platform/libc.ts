/** The C library, for what Deno has no call for. Nothing may depend on its being there. */
import { OS } from "./system.ts";

const LIBRARIES: Partial<Record<string, string>> = {
  linux: "libc.so.6",
  darwin: "/usr/lib/libSystem.B.dylib",
};

/** Undefined on Windows, in a browser, and where this program may not load native code. */
export function openLibc<const Symbols extends Deno.ForeignLibraryInterface>(
  symbols: Symbols,
): Deno.DynamicLibrary<Symbols>["symbols"] | undefined {
  const library = LIBRARIES[OS];
  if (!library || Deno.permissions.querySync({ name: "ffi" }).state !== "granted") return undefined;
  try {
    return Deno.dlopen(library, symbols).symbols;
  } catch {
    // A C library of another name.
    return undefined;
  }
}

const HINTS = {
  madvise: { parameters: ["usize", "usize", "i32"], result: "i32" },
  open: { parameters: ["buffer", "i32"], result: "i32" },
  fallocate64: { parameters: ["i32", "i32", "i64", "i64"], result: "i32" },
  close: { parameters: ["i32"], result: "i32" },
} as const;

let hints: Deno.DynamicLibrary<typeof HINTS>["symbols"] | null | undefined;

/** glibc's calls that tell Linux how memory and files will be used. */
export function libc(): Deno.DynamicLibrary<typeof HINTS>["symbols"] | null {
  if (hints === undefined) hints = OS === "linux" && openLibc(HINTS) || null;
  return hints;
}
