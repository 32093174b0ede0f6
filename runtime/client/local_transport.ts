/** A Tesseract in this process. */
import { AsyncLocalStorage } from "node:async_hooks";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { payloadBytes } from "../../encodings/json/payload_writer.ts";
import type { Api } from "../contract/api.ts";
import { invoke, requireEndpoint } from "../endpoints/invoke.ts";
import { readBody } from "../endpoints/request.ts";
import { ScratchFolder } from "../../platform/files/scratch.ts";
import { type EndpointName, ENDPOINTS } from "../contract/endpoints.ts";
import { messageOf, UsageError, UserError } from "../../platform/errors.ts";
import { isRunId } from "../runs/run_id.ts";
import { ValidationError } from "../schemas/errors.ts";
import { type OpenApiDocument, openApiDocument } from "../openapi/document.ts";
import { isPython, resolveApiPath } from "../project/api_path.ts";
import { defineApi, loadApi } from "../project/load_api.ts";
import { captureConsole } from "../runs/capture_console.ts";
import {
  parseSetting,
  resolveSettings,
  type SettingName,
  SETTINGS,
  type Settings,
} from "../settings/settings.ts";
import { didYouMean } from "../../platform/suggest.ts";
import { applyConfig } from "./apply_config.ts";
import { InvalidRequestError, TesseractError } from "./errors.ts";
import type { CallProgress } from "./options.ts";
import { parseAnswer } from "./payloads.ts";
import { provided } from "./providers.ts";
import type { Exchange, Transport } from "./transport.ts";
import { inTurn, type StandAside } from "./turns.ts";

/** Any setting of the runtime, by its name in camel case: `inputPath`, `device`, `threads`. */
export interface ApiOptions extends Partial<Omit<Settings, "apiPath" | "timeout" | "outputPath">> {
  /** Seconds that each call may take; 0, the default, is no limit. */
  timeout?: number;
  /** Where files and run records go. Default: a temporary folder, removed with the client. */
  outputPath?: string;
}

/** The variables that configs have set in this process. */
const configuredVariables = new Set<string>();

/** Loads the Tesseract at a path, or takes the exports that a program holds. */
export async function openLocal(
  source: string | URL | object,
  label: string,
  options: ApiOptions,
): Promise<Transport> {
  const { timeout: _, ...chosen } = options;
  const checked = checkSettings(chosen);
  const scratch = new ScratchFolder();
  const removeScratch = () => {
    removeEventListener("unload", removeScratch);
    scratch[Symbol.dispose]();
  };
  if (options.outputPath === undefined) addEventListener("unload", removeScratch);
  try {
    const given = { ...checked, outputPath: options.outputPath ?? scratch.path };
    const { api, settings } = await load(await source, given);
    Deno.mkdirSync(settings.outputPath, { recursive: true });
    if (!api) {
      const { openPython } = await provided("python");
      const python = await openPython(settings.apiPath, settings, {
        label,
        onClose: removeScratch,
      });
      return Object.assign(python, { local: { settings } });
    }
    captureConsole({ onlyInCalls: true });
    return new LocalTransport(api, settings, label, removeScratch);
  } catch (error) {
    removeScratch();
    throw error;
  }
}

/** Reads options as the flags of the same names are read. */
function checkSettings(options: object): Partial<Settings> {
  const entries = Object.entries(options).filter(([, value]) => value !== undefined);
  return Object.fromEntries(entries.map(([name, value]) => {
    if (Object.hasOwn(SETTINGS, name)) {
      return [name, parseSetting<unknown>(SETTINGS[name as SettingName], String(value), name)];
    }
    throw new UsageError(`There is no option "${name}".${didYouMean(name, Object.keys(SETTINGS))}`);
  }));
}

/** A Python Tesseract has no `api` in this process. */
async function load(source: string | URL | object, given: Partial<Settings>) {
  if (typeof source !== "string" && !(source instanceof URL)) {
    const api = defineApi(source as Record<string, unknown>);
    return { api, settings: resolveSettings({ given }) };
  }
  const apiPath = String(source).startsWith("file:") ? fileURLToPath(source) : String(source);
  const { file } = resolveApiPath(apiPath);
  if (isPython(file)) {
    // Its processes get the config's variables, so this one need not.
    const config = (await import("../project/config.ts")).readConfig(dirname(file));
    const { name, version, description } = config ?? {};
    const configured = config && { name, version, description };
    return { settings: resolveSettings({ given: { ...given, apiPath: file }, configured }) };
  }
  const all = await applyConfig(dirname(file), given, configuredVariables);
  // The config's other settings, such as its timeout, are a server's.
  const { name, version, description, maxBatchSize } = all;
  const configured = { name, version, description, maxBatchSize };
  const settings = resolveSettings({ given: { ...given, apiPath }, configured });
  try {
    return { api: await loadApi(settings), settings };
  } catch (cause) {
    if (!/not a dependency|not in import map|not prefixed with/.test(messageOf(cause))) throw cause;
    throw new UserError(
      `${apiPath} imports what this program does not: ${messageOf(cause).split("\n")[0]}. Add ` +
        "that to this program's deno.json, or serve the Tesseract and use Tesseract.fromUrl",
      { cause },
    );
  }
}

/** A copy that shares no memory with the handler, which may reuse its buffers. */
function serialised(value: unknown): Uint8Array {
  return payloadBytes(value, { format: "json+base64" });
}

class LocalTransport implements Transport {
  readonly outputPath: string;
  #closed = false;

  constructor(
    private readonly api: Api,
    private readonly settings: Settings,
    private readonly label: string,
    private readonly removeScratch: () => void,
  ) {
    this.outputPath = settings.outputPath;
  }

  get local(): Transport["local"] {
    return { api: this.api, settings: this.settings };
  }

  async call(name: string, payload: Uint8Array, exchange: Exchange): Promise<Uint8Array> {
    const { api, settings, label } = this;
    const { signal, runId = crypto.randomUUID(), onProgress, onPartial } = exchange;
    const endpoint = name === "test" ? undefined : this.#endpoint(name);
    if (!isRunId(runId)) {
      const msg = "A run id names a folder, so it has only letters, digits and such as _ - .";
      const issue = { type: "string_pattern_mismatch", loc: ["query", "run_id"], msg };
      throw new InvalidRequestError(label, [issue]);
    }
    // What the caller's callback prints is no part of the run's log.
    const asCaller = AsyncLocalStorage.snapshot();
    const report = onProgress && ((progress: CallProgress) => asCaller(onProgress, progress));
    const answer = async (standAside: StandAside) => {
      signal.throwIfAborted();
      const runPath = join(settings.outputPath, `run_${runId}`);
      if (!endpoint) {
        const { answerTest } = await provided("checks");
        return {
          result: serialised(await answerTest(api, payload, { settings, runPath, signal })),
        };
      }
      let done = 0;
      const passOn = async (outputs: unknown) => {
        report?.({ done: ++done });
        // The loop that reads a stream may call the Tesseract too.
        if (onPartial) await standAside(onPartial(serialised(outputs)));
        signal.throwIfAborted();
      };
      const { value, device, method } = await invoke(api, endpoint, readBody(payload, settings), {
        settings,
        runPath,
        signal,
        onProgress: report,
        onPartial: (onPartial || report) && passOn,
      });
      return { result: serialised(value), device, method };
    };
    try {
      const { result, device, method } = await inTurn(api.exports.apply as object, answer);
      if (device) exchange.onDevice?.(device);
      if (method) exchange.onMethod?.(method);
      return result;
    } catch (cause) {
      if (cause instanceof ValidationError) {
        throw new InvalidRequestError(label, cause.details, { cause });
      }
      const message = `${endpoint?.handler ?? name} of ${label} failed: ${messageOf(cause)}`;
      throw new TesseractError(message, { status: 500, cause });
    } finally {
      // A handler that outlived the client may have made the folder again.
      if (this.#closed) this.removeScratch();
    }
  }

  document(): Promise<OpenApiDocument> {
    const bytes = payloadBytes(openApiDocument(this.api, this.settings), { format: "json" });
    return Promise.resolve(parseAnswer(bytes, this.label) as OpenApiDocument);
  }

  health(): Promise<{ status: string }> {
    return Promise.resolve({ status: "ok" });
  }

  close(): Promise<void> {
    this.#closed = true;
    return Promise.resolve(this.removeScratch());
  }

  #endpoint(name: string) {
    if (!Object.hasOwn(ENDPOINTS, name)) {
      throw new TesseractError(`${this.label} has no endpoint "${name}"`, { status: 404 });
    }
    const endpoint = ENDPOINTS[name as EndpointName];
    try {
      requireEndpoint(this.api, endpoint);
    } catch (cause) {
      const reason = messageOf(cause).replace(/^.*?: this Tesseract/, this.label);
      throw new TesseractError(reason, { status: 404 });
    }
    return endpoint;
  }
}
