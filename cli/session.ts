import type { Api, LoadOptions } from "../runtime/project/load_api.ts";
import { loadApi } from "../runtime/project/load_api.ts";
import type { Settings } from "../runtime/settings/settings.ts";
import { prepareFolders, prepareLocal } from "./local.ts";
import { reserveStdout } from "./stdout.ts";

/** A Tesseract that is loaded into this process for one command. */
export interface Session {
  readonly api: Api;
  readonly settings: Settings;
}

/** Loads a local Tesseract, with stdout put out of its reach first. */
export async function openSession(
  given: Partial<Settings>,
  options: LoadOptions = {},
): Promise<Session> {
  const settings = await prepareLocal(given);
  if (!options.describeOnly) prepareFolders(settings);
  reserveStdout();
  return { api: await loadApi(settings, options), settings };
}
