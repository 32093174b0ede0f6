/** A thread that ends the process on a signal which a busy main thread cannot hear. */

export const STOP_SIGNALS: readonly [Deno.Signal, number][] = Deno.build.os === "windows"
  ? [["SIGINT", 2]]
  : [["SIGINT", 2], ["SIGTERM", 15]];

const PATIENCE_MS = 500;

let deadline: ReturnType<typeof setTimeout> | undefined;

function killAfter(milliseconds: number): void {
  clearTimeout(deadline);
  // Deno.exit() would end only this thread.
  deadline = setTimeout(() => Deno.kill(Deno.pid, "SIGKILL"), milliseconds + PATIENCE_MS);
}

/** "watch" starts it. A number says that the main thread has heard, and needs that many ms. */
export function onMessage({ data }: MessageEvent<"watch" | number>): void {
  if (data !== "watch") return killAfter(data);
  for (const [name] of STOP_SIGNALS) Deno.addSignalListener(name, () => deadline ?? killAfter(0));
}
