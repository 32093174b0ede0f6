/** The real standard streams, however the console has been redirected since this module loaded. */

type Write = (bytes: Uint8Array) => number;

const writeOut: Write = Deno.stdout.writeSync.bind(Deno.stdout);
const writeErr: Write = Deno.stderr.writeSync.bind(Deno.stderr);
const encoder = new TextEncoder();

const C_LIBRARIES: Partial<Record<typeof Deno.build.os, string>> = {
  linux: "libc.so.6",
  darwin: "libSystem.B.dylib",
};

/** Points descriptor 1 at the reserved stdout, or back at stderr. */
let openStdout: ((open: boolean) => void) | undefined;

/**
 * Points the process's descriptor 1 at stderr, so that not even native code or a child process can
 * print into a result. Only {@link writeStdout} reaches stdout afterwards. For the main thread of
 * a command. Does nothing on Windows or without the FFI permission.
 */
export function reserveStdout(): void {
  const library = C_LIBRARIES[Deno.build.os];
  if (openStdout || !library) return;
  if (Deno.permissions.querySync({ name: "ffi" }).state !== "granted") return;
  let libc;
  try {
    libc = Deno.dlopen(library, {
      dup: { parameters: ["i32"], result: "i32" },
      dup2: { parameters: ["i32", "i32"], result: "i32" },
    }).symbols;
  } catch {
    // Not glibc. What JavaScript prints is still redirected.
    return;
  }
  const reserved = libc.dup(1);
  if (reserved < 0) return;
  openStdout = (open) => libc.dup2(open ? reserved : 2, 1);
  openStdout(false);
}

/** Writes a command's result to the real stdout. */
export function writeStdout(output: Uint8Array | string): void {
  openStdout?.(true);
  try {
    writeAll(writeOut, output);
  } finally {
    openStdout?.(false);
  }
}

export function writeStderr(output: Uint8Array | string): void {
  try {
    writeAll(writeErr, output);
  } catch {
    // Nobody reads stderr any more, which is no reason to lose a result.
  }
}

/** Prints a line of the runtime's own on stderr. It is no part of any run's record. */
export function printDiagnostic(line: string): void {
  writeStderr(`${line}\n`);
}

function writeAll(write: Write, output: Uint8Array | string): void {
  const bytes = typeof output === "string" ? encoder.encode(output) : output;
  for (let written = 0; written < bytes.length;) {
    try {
      written += write(bytes.subarray(written));
    } catch (error) {
      // A parent may hand us a pipe in non-blocking mode.
      if (!(error instanceof Deno.errors.WouldBlock)) throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
    }
  }
}
