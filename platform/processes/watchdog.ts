/** A thread that ends the process on a signal which a busy main thread cannot hear. */

import { openLibc } from "../libc.ts";
import { IS_WINDOWS } from "../system.ts";

export const STOP_SIGNALS: readonly [Deno.Signal, number][] = IS_WINDOWS
  ? [["SIGINT", 2]]
  : [["SIGINT", 2], ["SIGTERM", 15]];

const PATIENCE_MS = 500;

let deadline: ReturnType<typeof setTimeout> | undefined;
let exitCode = 1;

/** Deno.exit() would end only this thread. */
function endProcess(): void {
  if (Deno.pid !== 1) return Deno.kill(Deno.pid, "SIGKILL");
  // A container's first process cannot be killed from inside, even by itself.
  openLibc({ _exit: { parameters: ["i32"], result: "void" } })?._exit(exitCode);
}

function killAfter(milliseconds: number): void {
  clearTimeout(deadline);
  deadline = setTimeout(endProcess, milliseconds + PATIENCE_MS);
}

/** "watch" starts it. A number says that the main thread has heard, and needs that many ms. */
export function onMessage({ data }: MessageEvent<"watch" | number>): void {
  if (data !== "watch") return killAfter(data);
  for (const [name, number] of STOP_SIGNALS) {
    Deno.addSignalListener(name, () => {
      exitCode = 128 + number;
      if (deadline === undefined) killAfter(0);
    });
  }
}
