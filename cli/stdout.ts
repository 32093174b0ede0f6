/**
 * Keeps stdout for results. An author's code can reach it through child processes and native
 * libraries too, so where libc is at hand the descriptor itself is pointed at stderr.
 */
import { UserError } from "../runtime/errors.ts";

type Write = (bytes: Uint8Array) => number;

const SYMBOLS = {
  dup: { parameters: ["i32"], result: "i32" },
  dup2: { parameters: ["i32", "i32"], result: "i32" },
  ioctl: { parameters: ["i32", "usize"], result: "i32" },
  poll: { parameters: ["buffer", "u32", "i32"], result: "i32" },
  write: { parameters: ["i32", "buffer", "usize"], result: "isize" },
} as const;

const PLATFORMS: Partial<Record<string, { libc: string; closeOnExec: bigint }>> = {
  linux: { libc: "libc.so.6", closeOnExec: 0x5451n },
  darwin: { libc: "/usr/lib/libSystem.B.dylib", closeOnExec: 0x20006601n },
};

/** Deno opens its own copies of the standard streams among the first few descriptors. */
const LAST_COPY = 31;
const POLLOUT = 4;

let write: Write = Deno.stdout.writeSync.bind(Deno.stdout);
let reserved = false;

/** From here on, only {@link writeStdout} reaches stdout. */
export function reserveStdout(): void {
  if (reserved) return;
  reserved = true;
  try {
    write = divertDescriptor() ?? write;
  } catch {
    // With no libc to load, the capture of console and the standard streams has to do.
  }
}

export function writeStdout(bytes: Uint8Array): void {
  for (let offset = 0; offset < bytes.length;) offset += write(bytes.subarray(offset));
}

function divertDescriptor(): Write | undefined {
  const platform = PLATFORMS[Deno.build.os];
  if (!platform) return undefined;
  const libc = Deno.dlopen(platform.libc, SYMBOLS).symbols;
  const stdout = identityOf(1);
  const copies = [1];
  // A child process that inherits stdout gets Deno's copy, not descriptor 1.
  for (let descriptor = 3; stdout && descriptor <= LAST_COPY; descriptor++) {
    if (identityOf(descriptor) === stdout) copies.push(descriptor);
  }
  const saved = libc.dup(1);
  if (saved < 0) return undefined;
  libc.ioctl(saved, platform.closeOnExec);
  for (const descriptor of copies) libc.dup2(2, descriptor);

  return (bytes) => {
    // A non-blocking pipe refuses a write while it is full, so wait until it has room.
    for (let attempt = 0; attempt < 3; attempt++) {
      const written = Number(libc.write(saved, bytes as BufferSource, BigInt(bytes.length)));
      if (written >= 0) return written;
      libc.poll(new Int32Array([saved, POLLOUT]), 1, -1);
    }
    throw new UserError("Cannot write the result to stdout: it is closed, or its disk is full");
  };
}

function identityOf(descriptor: number): string | undefined {
  try {
    const { dev, ino } = Deno.statSync(`/dev/fd/${descriptor}`);
    return `${dev}:${ino}`;
  } catch {
    return undefined;
  }
}
