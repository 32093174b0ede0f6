import { UserError } from "../errors.ts";
import { openLibc } from "../libc.ts";
import { OS } from "../system.ts";

export type Write = (bytes: Uint8Array) => number;

const SYMBOLS = {
  dup: { parameters: ["i32"], result: "i32" },
  dup2: { parameters: ["i32", "i32"], result: "i32" },
  ioctl: { parameters: ["i32", "usize"], result: "i32" },
  poll: { parameters: ["buffer", "u32", "i32"], result: "i32" },
  write: { parameters: ["i32", "buffer", "usize"], result: "isize" },
} as const;

/** The ioctl that closes a descriptor in child processes. */
const FIOCLEX = OS === "darwin" ? 0x20006601n : 0x5451n;

/** Deno opens its own copies of the standard streams among the first few descriptors. */
const LAST_COPY = 31;
const POLLOUT = 4;

/**
 * Points the process's stdout at stderr, and returns the one way left to the real stdout. Does
 * nothing where libc is out of reach, as on Windows, or where the two streams are one anyway.
 */
export function divertStdout(): Write | undefined {
  const stdout = identityOf(1);
  if (stdout && stdout === identityOf(2)) return undefined;
  const libc = openLibc(SYMBOLS);
  const saved = libc?.dup(1) ?? -1;
  if (!libc || saved < 0) return undefined;
  libc.ioctl(saved, FIOCLEX);
  libc.dup2(2, 1);
  // A child that inherits stdout gets Deno's copy. An earlier match may be the copy of stdin.
  for (let copy = LAST_COPY; stdout && copy > 2; copy--) {
    if (copy === saved || identityOf(copy) !== stdout) continue;
    libc.dup2(2, copy);
    break;
  }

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
