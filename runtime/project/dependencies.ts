/** Decides whether a Tesseract has dependencies of its own, which this process cannot resolve. */
import { dirname, resolve } from "node:path";
import { type Manifests, readManifests } from "./manifests.ts";

/** Set by an image or a relaunch that has already started Deno with the merged config. */
export const DEPENDENCIES_READY = "_TESSERACT_DEPENDENCIES_READY";

/** The folder of the Tesseract whose dependencies this process was started with. */
let readyFolder: string | undefined;

/** The manifests in `folder`, if they ask for anything more than `tesseract` itself. */
export function ownDependencies(folder: string): Manifests | undefined {
  const manifests = readManifests(folder);
  const { imports, scopes } = manifests;
  const isNeeded = Object.keys(imports).some((name) => name !== "tesseract") ||
    Object.keys(scopes).length > 0 || Object.keys(manifests.packages).length > 0;
  return isNeeded ? manifests : undefined;
}

/**
 * Runs this command line again under a Deno that resolves the Tesseract's own dependencies, and
 * gives its exit code; where the system allows, that Deno replaces this process instead.
 * Undefined means that this process can load the Tesseract as it is.
 */
export async function relaunchForDependencies(apiFile: string): Promise<number | undefined> {
  const folder = dirname(resolve(apiFile));
  if (Deno.env.get(DEPENDENCIES_READY) === "1") {
    // Programs that the model starts may be other Tesseracts, with other dependencies.
    Deno.env.delete(DEPENDENCIES_READY);
    readyFolder = folder;
  }
  const manifests = folder === readyFolder ? undefined : ownDependencies(folder);
  if (manifests === undefined) return undefined;
  const { relaunch } = await import("./relaunch.ts");
  return await relaunch(manifests, { [DEPENDENCIES_READY]: "1" });
}
