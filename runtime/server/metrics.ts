import { Counter, Gauge, Histogram, Registry } from "prom-client";
import type { Service } from "./service.ts";

const BUCKETS = [0.001, 0.005, 0.025, 0.1, 0.25, 1, 2.5, 10, 30, 120, 600, 3600];

/** What `/metrics` reports. Labels are routes and statuses, so their number is bounded. */
export class Metrics {
  readonly #registry = new Registry();
  readonly #requests: Counter<"route" | "status">;
  readonly #durations: Histogram<"route">;

  constructor({ pool, jobs }: Service) {
    const registers = [this.#registry];
    this.#requests = new Counter({
      name: "tesseract_requests_total",
      help: "Requests answered",
      labelNames: ["route", "status"],
      registers,
    });
    this.#durations = new Histogram({
      name: "tesseract_request_duration_seconds",
      help: "Time from a request's arrival to the end of its answer",
      labelNames: ["route"],
      buckets: BUCKETS,
      registers,
    });
    new Counter({
      name: "tesseract_worker_exits_total",
      help: "Worker processes that ended or were replaced",
      registers,
      collect() {
        this.reset();
        this.inc(pool.ended);
      },
    });
    const gauge = (name: string, help: string, read: () => number) =>
      new Gauge({
        name,
        help,
        registers,
        collect() {
          this.set(read());
        },
      });
    gauge("tesseract_workers", "Worker processes", () => pool.counts.workers);
    gauge("tesseract_calls_running", "Calls that a worker is running", () => pool.counts.running);
    gauge("tesseract_calls_queued", "Calls that wait for a worker", () => pool.counts.queued);
    gauge("tesseract_jobs_unfinished", "Jobs that are queued or running", () => jobs.unfinished);
    gauge(
      "process_resident_memory_bytes",
      "Memory of the server's own process, without its workers",
      () => Deno.memoryUsage().rss,
    );
  }

  record(route: string, status: number, seconds: number): void {
    this.#requests.inc({ route, status });
    this.#durations.observe({ route }, seconds);
  }

  async respond(): Promise<Response> {
    const headers = { "content-type": this.#registry.contentType };
    return new Response(await this.#registry.metrics(), { headers });
  }
}
