import { badValue } from "../flags.ts";

/** The first and last port, both included. */
export type PortRange = readonly [number, number];

const DYNAMIC_PORTS: PortRange = [49152, 65535];

/** Reads `8080` or `8080-8090`. Nothing, or 0, is any dynamic port. */
export function parsePorts(ports: string | number = 0): PortRange {
  const [, first, last = first] = String(ports).match(/^\s*(\d+)\s*(?:-\s*(\d+)\s*)?$/) ?? [];
  const range = [Number(first), Number(last)] as const;
  if (range[0] === 0 && range[1] === 0) return DYNAMIC_PORTS;
  if (range[0] >= 1 && range[0] <= range[1] && range[1] <= 65535) return range;
  throw badValue("--port", "a port up to 65535, or a range such as 8080-8090", String(ports));
}

/** Every port of the range once, from a random start, so that parallel starts rarely collide. */
export function* candidatePorts([first, last]: PortRange): Generator<number> {
  const count = last - first + 1;
  const start = Math.floor(Math.random() * count);
  for (let step = 0; step < count; step++) yield first + (start + step) % count;
}

export function isPortTaken(hostname: string, port: number): boolean {
  try {
    Deno.listen({ hostname, port }).close();
    return false;
  } catch (error) {
    // The engine may be able to bind what we cannot, such as a port below 1024.
    return error instanceof Deno.errors.AddrInUse;
  }
}

/** Whether a message from the engine, or a container's log, says that the port was taken. */
export function isPortClash(message: string): boolean {
  return /address\s+already\s+in\s+use|already allocated|proxy already running|one usage of each/i
    .test(message);
}
