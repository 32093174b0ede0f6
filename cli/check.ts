import { openApiDocument } from "../runtime/openapi/document.ts";
import { checkDefaults } from "../runtime/project/check_defaults.ts";
import type { Settings } from "../runtime/settings/settings.ts";
import { reportKernel } from "./kernel_report.ts";
import { openSession } from "./session.ts";

export interface CheckOptions {
  emitWgsl?: boolean;
}

/** Loads a local Tesseract and reports on stderr whether it is sound. */
export async function check(
  given: Partial<Settings>,
  payload: string | undefined,
  options: CheckOptions,
): Promise<void> {
  const { api, settings } = await openSession(given);
  await checkDefaults(api, settings);
  const endpoints = Object.keys(openApiDocument(api, settings).paths).map((path) => path.slice(1));
  console.error("%s", `${api.source!.file} passes the check. Endpoints: ${endpoints.join(", ")}`);
  await reportKernel({ api, settings }, payload, options);
}
