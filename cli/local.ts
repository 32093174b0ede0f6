import { dirname } from "node:path";
import { messageOf, UsageError, UserError } from "../platform/errors.ts";
import { applyConfig } from "../runtime/client/apply_config.ts";
import { isPython, resolveApiPath } from "../runtime/project/api_path.ts";
import { relaunchForDependencies } from "../runtime/project/dependencies.ts";
import { resolveSettings, type Settings } from "../runtime/settings/settings.ts";
import { isFolder } from "../platform/files/stat.ts";

/**
 * The settings of a Tesseract on this machine. If it has dependencies of its own, the whole command
 * runs again in a Deno that has them, and this never returns.
 */
export async function prepareLocal(given: Partial<Settings>): Promise<Settings> {
  const { file } = resolveApiPath(resolveSettings({ given }).apiPath);
  const exitCode = isPython(file) ? undefined : await relaunchForDependencies(file);
  if (exitCode !== undefined) Deno.exit(exitCode);
  const configured = await applyConfig(dirname(file), given);
  return resolveSettings({ given, configured });
}

/** Checks the input folder and makes the output folder, so that no finished work is lost to them. */
export function prepareFolders({ inputPath, outputPath }: Settings): void {
  if (!isFolder(inputPath)) {
    throw new UsageError(`The input path ${inputPath} is not a folder`);
  }
  try {
    Deno.mkdirSync(outputPath, { recursive: true });
  } catch (cause) {
    throw new UserError(`Cannot make the output folder ${outputPath}: ${messageOf(cause)}`);
  }
}
