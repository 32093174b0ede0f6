import assert from "node:assert/strict";
import { invoke } from "../../runtime/endpoints/invoke.ts";
import { ENDPOINTS } from "../../runtime/contract/endpoints.ts";
import { defineApi } from "../../runtime/project/load_api.ts";
import { ValidationError } from "../../runtime/schemas/errors.ts";
import { resolveSettings } from "../../runtime/settings/settings.ts";
import { folderAside } from "./cli.ts";
import { z } from "tesseract";

/** Calls an endpoint of a Tesseract that is given as an object of exports. */
export async function callApi(exports, endpoint, body, given = {}) {
  const settings = resolveSettings({ given: { outputPath: folderAside(), ...given }, env: {} });
  return (await invoke(defineApi(exports), ENDPOINTS[endpoint], body, { settings })).value;
}

/** What `apply` receives for `inputs`. */
export async function received(InputSchema, inputs, given = {}) {
  let seen;
  const apply = (inputs) => (seen = inputs, {});
  await callApi({ InputSchema, OutputSchema: z.object({}), apply }, "apply", { inputs }, given);
  return seen;
}

/** The entries of the 422 that `call` must end in. */
export async function refusal(call) {
  const error = await call.then(() => assert.fail("The request was accepted"), (error) => error);
  if (!(error instanceof ValidationError)) throw error;
  return error.details;
}
