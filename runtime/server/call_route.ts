import type { Endpoint } from "../endpoints/table.ts";
import { makeIssue } from "../schemas/issues.ts";
import { negotiate } from "./accept.ts";
import { HttpError } from "./http_error.ts";
import { startJob } from "./job_routes.ts";
import type { CallSpec, Encoding } from "./messages.ts";
import { PendingCall } from "./pending_call.ts";
import { RUN_ID } from "../jobs/store.ts";
import type { Service } from "./service.ts";

const PLAIN_JSON: Encoding = { format: "json" };

/** Makes the handler of one endpoint's route. */
export function callRoute(service: Service, endpoint: Endpoint) {
  const { settings, pool, bodies } = service;
  // A client sends the same Accept every time.
  let known: { accept: string | null; encoding: Encoding } | undefined;

  return async (request: Request): Promise<Response> => {
    const { endpoints } = settings.reload ? await pool.describe() : pool.description!;
    if (!endpoints.includes(endpoint.name)) {
      const offered = endpoints.map((name) => `/${name}`).join(", ");
      throw new HttpError(404, `This Tesseract has no /${endpoint.name}, only ${offered}`);
    }
    const { headers } = request;
    const accept = headers.get("accept");
    if (!endpoint.abstract && known?.accept !== accept) {
      known = { accept, encoding: negotiate(accept, settings) };
    }
    const spec: CallSpec = {
      endpoint: endpoint.name,
      encoding: known?.encoding ?? PLAIN_JSON,
      runId: runIdOf(request.url),
    };

    // Asked before the body is read to spare the upload, and after because time has passed.
    pool.requireRoom();
    const body = await bodies.read(request);
    try {
      pool.requireRoom();
      if (
        !endpoint.abstract && /(^|,)\s*respond-async\s*($|[,;])/i.test(headers.get("prefer") ?? "")
      ) {
        return startJob(service, request, spec, body);
      }
    } catch (error) {
      body.release?.();
      throw error;
    }
    const call = new PendingCall(spec, body, { timeout: settings.timeout, request });
    pool.submit(call);
    return await call.response;
  };
}

function runIdOf(url: string): string | undefined {
  const query = url.indexOf("?");
  const runId = query < 0 ? null : new URLSearchParams(url.slice(query)).get("run_id");
  if (runId === null || RUN_ID.test(runId)) return runId ?? undefined;
  const msg = "A run_id names a folder, so it has 1 to 128 letters, digits, spaces or any of " +
    "_ - . + = , @, and does not end in a dot or space";
  throw new HttpError(422, [makeIssue("string_pattern_mismatch", ["query", "run_id"], msg, runId)]);
}
