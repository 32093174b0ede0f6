import { openLibc } from "../libc.ts";
import { OS } from "../system.ts";

const RLIMIT_NOFILE = OS === "darwin" ? 8 : 7;
const CALL = { parameters: ["i32", "buffer"], result: "i32" } as const;
const PLENTY = 2n ** 20n;

/**
 * Raises the soft limit on open files, as the `deno` command does and a compiled binary does not.
 * macOS starts at 256, which a server would reach at some 230 connections.
 */
export function raiseOpenFileLimit(): void {
  const libc = openLibc({ getrlimit: CALL, setrlimit: CALL });
  const limits = new BigUint64Array(2);
  if (libc?.getrlimit(RLIMIT_NOFILE, limits) !== 0) return;
  const [soft, hard] = limits;
  // macOS states no hard limit, and yet refuses what is above its kernel's.
  for (let wanted = hard < PLENTY ? hard : PLENTY; wanted > soft; wanted /= 2n) {
    if (libc.setrlimit(RLIMIT_NOFILE, BigUint64Array.of(wanted, hard)) === 0) return;
  }
}
