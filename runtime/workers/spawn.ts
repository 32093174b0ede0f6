import { WORKER_ENTRY } from "../installation.ts";

/** `batch` runs the evaluations of a gradient. */
export type WorkerRole = "batch";

/** Starts a worker. Messages sent before it is ready wait for it. */
export function spawnWorker(role: WorkerRole): Worker {
  return new Worker(WORKER_ENTRY, { type: "module", name: role });
}
