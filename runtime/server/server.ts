import { dirname } from "node:path";
import { messageOf } from "../../platform/errors.ts";
import { removeAbandonedFolders } from "../../platform/files/held_folder.ts";
import { collectGarbage } from "../../platform/memory/garbage.ts";
import { Jobs } from "./jobs/jobs.ts";
import { isPython, resolveApiPath } from "../project/api_path.ts";
import type { Settings } from "../settings/settings.ts";
import { BodyReader } from "./body.ts";
import type { Handler } from "./http/served_request.ts";
import { HttpListener } from "./http/listener.ts";
import { unavailable } from "./http_error.ts";
import { flushLog, log } from "./log.ts";
import { Pool } from "./pool.ts";
import { whileLoading } from "./probes.ts";
import { settled, watchFolder, watchVersion } from "./reload.ts";
import type { Service } from "./service.ts";

export interface Server {
  readonly address: Deno.NetAddr;
  /** The path prefix, with no final slash. */
  readonly prefix: string;
  /** Takes no more requests, finishes the calls in flight and the running jobs, and ends. */
  close(): Promise<void>;
  /** Stops the work that `close` would wait for. */
  interrupt(): void;
}

/** A load that takes longer is announced, and the port answers 503 meanwhile. */
const QUIET_LOAD_MS = 1500;

/** Resolves once the Tesseract has loaded in a worker. This process never runs the author's code. */
export async function startServer(settings: Settings, signal?: AbortSignal): Promise<Server> {
  const prefix = settings.pathPrefix.replace(/\/$/, "");
  let app: Handler = whileLoading(prefix);
  let http: HttpListener | undefined;
  let pool: Pool | undefined;
  const listen = () => http ??= new HttpListener(settings, (request) => app(request));
  const stopped = Promise.withResolvers<never>();
  signal?.addEventListener("abort", () => stopped.reject(signal.reason));
  const announcement = setTimeout(() => {
    try {
      // With no URL, since a script may take the first that it sees for a server that is ready.
      log(`Still loading ${settings.name}. Meanwhile, port ${listen().address.port} answers 503`);
    } catch (error) {
      stopped.reject(error);
    }
  }, QUIET_LOAD_MS);

  const load = async () => {
    const { file } = resolveApiPath(settings.apiPath);
    pool = isPython(file)
      ? await (await import("./python/pool.ts")).pythonPool(file, settings)
      : new Pool(settings);
    // The workers load while we do.
    const [{ createApp }] = await Promise.all([import("./app.ts"), pool.start()]);
    const jobs = new Jobs(settings.outputPath, settings.jobTtl);
    const bodies = new BodyReader(settings.maxBodySize, settings);
    const service = { settings, pool, jobs, bodies, prefix };
    app = createApp(service);
    return service;
  };
  try {
    return running(await Promise.race([load(), stopped.promise]), listen());
  } catch (error) {
    await Promise.all([http?.drain(), pool?.close(), flushLog()]);
    throw error;
  } finally {
    clearTimeout(announcement);
  }
}

function running({ settings, pool, jobs, prefix }: Service, http: HttpListener): Server {
  const background = new DisposableStack();
  background.use(sweepRegularly(jobs, settings.jobTtl));
  background.use(watchSources(settings, pool));
  removeAbandonedFolders();
  // Otherwise the first full collection competes with one of the first large answers.
  collectGarbage();
  return {
    address: http.address,
    prefix,
    async close() {
      background.dispose();
      pool.draining = true;
      await Promise.all([http.drain(), jobs.drain()]);
      // A request that was in flight may have added one.
      await jobs.drain();
      await pool.close();
      await flushLog();
    },
    interrupt() {
      jobs.drain({ all: true });
      pool.interrupt(unavailable("The server is shutting down"));
    },
  };
}

function watchSources({ reload, apiPath, outputPath }: Settings, pool: Pool): Disposable {
  const watching = new DisposableStack();
  const onChange = watching.use(settled((file) => {
    if (!reload) {
      return log(
        `${file} has changed. This server keeps the version that it loaded: restart it, or serve ` +
          "with --reload",
      );
    }
    log(`${file} changed; reloading`);
    pool.reload();
  }));
  watching.use(watchVersion(() => pool.sources, onChange));
  if (reload) {
    watching.use(watchFolder(dirname(resolveApiPath(apiPath).file), outputPath, onChange));
  }
  return watching;
}

function sweepRegularly(jobs: Jobs, ttlSeconds: number): Disposable {
  let timer: ReturnType<typeof setTimeout> | undefined;
  let disposed = false;
  const sweep = async () => {
    await jobs.sweep().catch((error) => log(`Cannot remove expired jobs: ${messageOf(error)}`));
    if (!disposed) timer = setTimeout(sweep, Math.min(Math.max(ttlSeconds, 1), 3600) * 1000);
  };
  sweep();
  return {
    [Symbol.dispose]() {
      disposed = true;
      clearTimeout(timer);
    },
  };
}
