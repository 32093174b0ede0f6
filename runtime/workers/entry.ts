/** The one module that workers start from, so that a bundle needs no entry for each role. */
import type { WorkerRole } from "./spawn.ts";

interface Role {
  onMessage(event: MessageEvent): unknown;
}

const ROLES: Record<WorkerRole, () => Promise<Role>> = {
  batch: () => import("../gradients/threads/batch_worker.ts"),
  watchdog: () => import("./watchdog.ts"),
};

const loading = ROLES[self.name as WorkerRole]();
self.addEventListener("message", async (event) => {
  (await loading).onMessage(event as MessageEvent);
});
