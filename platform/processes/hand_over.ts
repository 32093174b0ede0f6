import { openLibc } from "../libc.ts";
import { IS_WINDOWS } from "../system.ts";

/** Runs `command` in this process's place, or else as a child whose exit code it returns. */
export async function handOver(command: string[]): Promise<number> {
  replaceProcess(command);
  return await runAsChild(command);
}

/**
 * execv(3), which returns only where it is not to be had. With no parent left in between, each
 * signal arrives once (a terminal sends Ctrl-C to both), and SIGKILL leaves no orphan.
 */
function replaceProcess(command: string[]): void {
  const strings = command.map((word) => new TextEncoder().encode(`${word}\0`));
  const addresses = strings.map((bytes) => Deno.UnsafePointer.value(Deno.UnsafePointer.of(bytes)));
  const libc = openLibc({ execv: { parameters: ["buffer", "buffer"], result: "i32" } });
  libc?.execv(strings[0], BigUint64Array.of(...addresses, 0n));
}

async function runAsChild([program, ...args]: string[]): Promise<number> {
  const child = new Deno.Command(program, { args, stdin: "inherit" }).spawn();
  const signals: Deno.Signal[] = IS_WINDOWS ? ["SIGINT"] : ["SIGINT", "SIGTERM", "SIGHUP"];
  // A Windows console gives Ctrl-C to the child itself, and kill() would end it abruptly.
  const listeners = signals.map((signal) => () => IS_WINDOWS || child.kill(signal));
  signals.forEach((signal, i) => Deno.addSignalListener(signal, listeners[i]));
  const { code } = await child.status;
  signals.forEach((signal, i) => Deno.removeSignalListener(signal, listeners[i]));
  return code;
}
