/** The Deno config that an image runs under, and the packages that it asks to have installed. */
import { pathToFileURL } from "node:url";
import type { Manifests } from "../../runtime/project/manifests.ts";
import { mergedConfigFiles } from "../../runtime/project/merged_config.ts";
import type { Environment } from "../engine/docker_config.ts";
import { RUNTIME_FOLDER } from "./dockerfile.ts";
import { REMOTE } from "../../runtime/project/specifiers.ts";

export interface Packages {
  /** The config, with the lock file and .npmrc if there is anything to install. */
  files: Record<string, Uint8Array>;
  hasPackages: boolean;
  /** The caller's variables that installing reads. */
  installVariables: string[];
}

/**
 * The same merged config as a local run has, so that imports resolve alike in both. `spelledOut`
 * are packages that the code imports without listing them, as in `npm:name`.
 */
export function planPackages(
  manifests: Manifests,
  spelledOut: Iterable<string>,
  folderInImage: string,
  env: Environment,
): Packages {
  const unlisted = [...spelledOut].sort().map((specifier) => [specifier, specifier]);
  const imports = { ...Object.fromEntries(unlisted), ...manifests.imports };
  const files = mergedConfigFiles({ ...manifests, imports }, {
    project: pathToFileURL(`${folderInImage}/`, { windows: false }),
    module: new URL(`file://${RUNTIME_FOLDER}/mod.js`),
  });
  const targets = [imports, ...Object.values(manifests.scopes)]
    .flatMap(({ tesseract: _, ...others }) => Object.values<string>(others));
  const hasPackages = targets.some((target) => REMOTE.test(target)) ||
    Object.keys(manifests.packages).length > 0;

  // A container only reads: it installs nothing, and writes no lock file.
  const config = JSON.parse(new TextDecoder().decode(files["deno.json"]));
  Object.assign(
    config,
    hasPackages ? { nodeModulesDir: "manual" } : { nodeModulesDir: "none", lock: false },
  );
  files["deno.json"] = new TextEncoder().encode(JSON.stringify(config, null, 2));
  if (!hasPackages) {
    return { files: { "deno.json": files["deno.json"] }, hasPackages, installVariables: [] };
  }

  const named = new TextDecoder().decode(files[".npmrc"]).matchAll(/\$\{(\w+)\??\}/g);
  const variables = new Set(["NPM_CONFIG_REGISTRY", ...named.map(([, name]) => name)]);
  const installVariables = [...variables].filter((name) => env[name] !== undefined);
  return { files, hasPackages, installVariables };
}
