import type { Sources } from "../project/version.ts";
import type { Settings } from "../settings/settings.ts";
import type { Follower } from "./body.ts";
import { type Channel, SMALL_FRAME } from "./channel.ts";
import { HttpError, internalError } from "./http_error.ts";
import { log } from "./log.ts";
import type { FromWorker, Ready, ToWorker } from "./messages.ts";
import type { PendingCall } from "./pending_call.ts";
import { startWorkerProcess, type WorkerKind, type WorkerProcess } from "./worker_process.ts";

/** While calls take less than this, the next ones are sent ahead, which saves a round trip each. */
const QUICK_MS = 2;
const MOST_AHEAD = 32;
/** The least time that a module's `shutdown` gets. */
const SHUTDOWN_SECONDS = 10;

export interface SlotEvents {
  onReady(ready: Ready): void;
  /** A call has ended, and so has its work. */
  onDone(call: PendingCall): void;
  /** A call's batch has failed, and the call has yet to run. */
  onReturned(call: PendingCall): void;
  /**
   * The process is gone. `unbegun` are calls for another worker to run, and `failure` is set if it
   * failed before its first call.
   */
  onGone(unbegun: PendingCall[], failure?: EarlyFailure): void;
}

export interface EarlyFailure {
  readonly reason: string;
  /** Set if it had loaded, so that the cause may lie outside the Tesseract. */
  readonly loaded?: true;
  /** Set if the module gave the reason, as it will not if its process is killed. */
  readonly threw?: true;
}

/** One worker process and the calls that it was given, of which it runs the first or a batch. */
export class Slot {
  state: "loading" | "ready" | "retiring" | "killed" = "loading";
  readonly calls: PendingCall[] = [];
  readonly bornAt: number = performance.now();
  idleSince = this.bornAt;
  /** The number of calls that it last ran together, and how long they took. */
  lastRun = { size: 1, ms: Infinity };
  readonly gone: Promise<void>;
  /** Set while the worker reads a body that is still arriving. */
  follower: Follower | undefined;
  readonly #settings: Settings;
  readonly #events: SlotEvents;
  readonly #process: WorkerProcess;
  #channel: Channel<FromWorker, ToWorker> | undefined;
  /** Calls are numbered as they are sent, so this is also the number of the running one. */
  #finished = 0;
  /** Set while it holds a batch, and then nothing else. */
  #batch: { readonly size: number; readonly startedAt: number } | undefined;
  #hasShutdown = false;
  readonly #aborted = new WeakSet<PendingCall>();
  #killAt = Infinity;
  #dismissed = false;
  #earlyFailure: EarlyFailure | undefined;

  constructor(
    settings: Settings,
    sources: Sources | undefined,
    events: SlotEvents,
    kind?: WorkerKind,
  ) {
    this.#settings = settings;
    this.#events = events;
    this.#process = startWorkerProcess(kind);
    this.gone = this.#run(sources, kind);
  }

  get isFree(): boolean {
    return this.state === "ready" && this.calls.length === 0;
  }

  get running(): number {
    return this.#batch ? this.calls.length : Math.min(this.calls.length, 1);
  }

  /** Whether `call` may be sent now, to wait in the worker for those before it. */
  takesAhead(call: PendingCall): boolean {
    // A job is never sent ahead, so that it can be cancelled for certain while it is queued.
    return this.state === "ready" && !this.#batch && this.lastRun.ms < QUICK_MS &&
      this.calls.length < MOST_AHEAD && call.body.size <= SMALL_FRAME && !call.spec.watched &&
      performance.now() - this.calls[0].startedAt! < 5 * QUICK_MS;
  }

  /** Has the idle worker decode a body as it arrives, until any call needs the worker. */
  follow(): Follower {
    const follower: Follower = {
      onGrown: (spooled, length) => {
        if (this.follower === follower) this.#channel!.send({ type: "arriving", spooled, length });
      },
      onReleased: () => this.follower === follower && this.#stopFollowing(),
    };
    return this.follower = follower;
  }

  /** Sends one call or, to a free worker, a batch. */
  give(calls: readonly PendingCall[]): void {
    // What the worker has read ahead is kept only if it is the next call's body.
    if (this.follower !== calls[0].body.follower) this.#stopFollowing();
    this.follower = undefined;
    if (calls.length > 1) this.#batch = { size: calls.length, startedAt: performance.now() };
    else if (this.calls.length === 0) calls[0].start();
    for (const call of calls) {
      const id = this.#finished + this.calls.length;
      const batch = this.calls.push(call) === 1 ? this.#batch?.size : undefined;
      if (this.#batch) call.alone = true;
      const { spooled, parts } = call.body;
      this.#channel!.send({ type: "call", id, spec: call.spec, spooled, batch }, parts);
    }
  }

  /** Stops the work of calls that have failed: first by their signal, then by force. */
  enforce(now: number, loadLimitMs: number): void {
    if (this.state === "loading" && now - this.bornAt > loadLimitMs) {
      const reason = `A worker was still loading after ${Math.round(loadLimitMs / 1000)} s, and ` +
        "was killed. If the Tesseract needs longer, raise --load-timeout";
      this.#earlyFailure = { reason };
      return this.kill();
    }
    this.calls.forEach((call, place) => {
      if (!call.failure || this.#aborted.has(call)) return;
      this.#aborted.add(call);
      const reason = call.failure.message;
      this.#channel!.send({ type: "abort", id: this.#finished + place, reason });
    });
    if (this.#batch && this.state !== "killed") this.#limitBatch(now - this.#batch.startedAt);
    if (this.running === 0 || !this.calls.slice(0, this.running).every((c) => c.failure)) return;
    this.#killAt = Math.min(this.#killAt, now + this.#settings.stopGrace * 1000);
    if (now >= this.#killAt) this.kill();
  }

  /** Ends the process once it has finished the calls that it holds. */
  retire(): void {
    if (this.state === "killed") return;
    if (this.state === "loading") return this.kill();
    this.state = "retiring";
    if (this.calls.length > 0 || this.#dismissed) return;
    this.#dismissed = true;
    // A worker exits when its channel closes, after the module's own "unload" listeners.
    this.#channel!.close();
    const { stopGrace } = this.#settings;
    const seconds = this.#hasShutdown ? Math.max(stopGrace, SHUTDOWN_SECONDS) : stopGrace;
    const overdue = setTimeout(() => {
      if (this.#hasShutdown) log(`shutdown was still running after ${seconds} s, and was stopped`);
      this.kill();
    }, seconds * 1000);
    this.gone.then(() => clearTimeout(overdue));
  }

  kill(): void {
    this.state = "killed";
    this.#process.kill();
  }

  /** Any one call of a batch may be the slow one, so each gets the time limit again, alone. */
  #limitBatch(elapsedMs: number): void {
    const { timeout } = this.calls[0].options;
    if (!timeout || elapsedMs < timeout * 1000) return;
    log(`A batch reached the time limit, so its ${this.calls.length} calls are run one by one`);
    this.kill();
  }

  #stopFollowing(): void {
    if (this.follower) this.#channel!.send({ type: "forget" });
    this.follower = undefined;
  }

  async #run(sources?: Sources, kind?: WorkerKind): Promise<void> {
    this.#channel = await this.#process.channel;
    this.#channel?.send({ type: "load", settings: this.#settings, sources });
    await this.#channel?.listen((message, bytes) =>
      this.#receive(kind && message.type === "ready" ? kind.greet(message) : message, bytes)
    );
    const { state } = this;
    const expected = state === "killed" || (state === "retiring" && this.calls.length === 0);
    if (!expected) this.state = "killed";
    // A process that closed its channel and lives on is of no use.
    const overdue = expected ? undefined : setTimeout(() => this.kill(), 1000);
    const ending = await this.#process.ended;
    clearTimeout(overdue);
    this.#channel?.close();

    const [running] = this.calls;
    if (!expected && state === "loading") {
      const reason = `The worker process ended with ${ending} while loading the Tesseract`;
      this.#earlyFailure = { reason };
    } else if (!expected) {
      const during = running ? `during ${running.spec.endpoint}` : "while idle";
      const reason = `A worker process ended with ${ending} ${during}. ` +
        "Native code may have crashed, or memory may have run out";
      log(reason);
      // Which call of a batch is to blame shows when they are run alone.
      if (!this.#batch) running?.fail(internalError(reason, this.#settings.debug));
      if (!running && this.#finished === 0) this.#earlyFailure = { reason, loaded: true };
    }
    if (running?.isAnswering) running.fail(internalError("Its worker ended", this.#settings.debug));
    this.#events.onGone(this.calls.splice(0), this.#earlyFailure);
  }

  #receive(message: FromWorker, bytes: Uint8Array<ArrayBuffer>): Promise<void> | void {
    // The calls that it still holds go to another worker, so nothing of them may get out.
    if (this.state === "killed") return;
    const [call] = this.calls;
    switch (message.type) {
      case "ready":
        this.state = "ready";
        this.idleSince = performance.now();
        this.#hasShutdown = message.description.hasShutdown === true;
        return this.#events.onReady(message);
      case "unloadable":
        this.#earlyFailure = { reason: message.reason, threw: true };
        return this.kill();
      case "begun":
        return call.body.release?.();
      case "progress":
        return call.options.onProgress?.(message.progress);
      case "piece": {
        const pause = call.receive(message, bytes);
        return message.last ? this.#events.onDone(this.#shift()) : pause;
      }
      case "failed":
        call.fail(new HttpError(message.status, message.detail));
        // Threads and programs that the handler started may still be at work.
        return message.leaving ? this.kill() : this.#events.onDone(this.#shift());
      case "returned":
        return message.leaving ? this.kill() : this.#events.onReturned(this.#shift());
      case "leaving":
        if (this.#finished === 0) {
          this.#earlyFailure = { reason: "It fails just after loading", loaded: true };
        }
        return this.kill();
      default:
        message satisfies never;
    }
  }

  /** Takes off the oldest call, of which the worker has said its last. */
  #shift(): PendingCall {
    const call = this.calls.shift()!;
    this.#finished++;
    this.#killAt = Infinity;
    this.idleSince = performance.now();
    const { size = 1, startedAt = call.startedAt! } = this.#batch ?? {};
    this.lastRun = { size, ms: this.idleSince - startedAt };
    if (this.calls.length === 0) this.#batch = undefined;
    else if (!this.#batch) this.calls[0].start();
    if (this.state === "retiring") this.retire();
    return call;
  }
}
