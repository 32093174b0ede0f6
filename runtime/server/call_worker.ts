/** The program of a worker process: it loads the Tesseract and answers one call at a time. */
import { currentCall } from "../endpoints/call.ts";
import { type Api, loadApi } from "../project/load_api.ts";
import { describeError } from "../project/stack.ts";
import { captureConsole } from "../runs/capture_console.ts";
import { printDiagnostic, reserveStdout } from "../runs/streams.ts";
import type { Settings } from "../settings/settings.ts";
import { Channel } from "./channel.ts";
import {
  type CallSpec,
  type FromWorker,
  type Invitation,
  INVITATION_VARIABLE,
  type Spooled,
  type ToWorker,
} from "./messages.ts";
import { answer, failureOf } from "./worker/answer.ts";
import { describe } from "./worker/describe.ts";
import { withLargeBody } from "./worker/large_body.ts";
import { catchStrayFaults, followServer, leaveNothing } from "./worker/safety.ts";

interface Task {
  readonly id: number;
  readonly spec: CallSpec;
  readonly spooled?: Spooled;
  readonly bytes: Uint8Array;
  readonly abort: AbortController;
}

export async function runCallWorker(): Promise<never> {
  const invitation: Invitation = JSON.parse(Deno.env.get(INVITATION_VARIABLE)!);
  Deno.env.delete(INVITATION_VARIABLE);
  const { exit } = Deno;
  const connection = await Deno.connect(invitation.address as Deno.ConnectOptions);
  if (connection.localAddr.transport === "tcp") connection.setNoDelay(true);
  await connection.write(new TextEncoder().encode(invitation.secret));
  followServer(invitation);
  reserveStdout();
  captureConsole();
  await new CallWorker(new Channel(connection)).run();
  // Added last, so that the module's own listeners run first.
  addEventListener("unload", () => leaveNothing(invitation));
  return exit(0);
}

class CallWorker {
  readonly #channel: Channel<ToWorker, FromWorker>;
  #loaded: { api: Api; settings: Settings } | undefined;
  /** The first is running. */
  readonly #tasks: Task[] = [];
  /** Set after a fault that may have left the module in a bad state. */
  #tainted = false;
  /** Set once the server has been told to replace us. */
  #left = false;

  constructor(channel: Channel<ToWorker, FromWorker>) {
    this.#channel = channel;
  }

  /** Resolves when the server has closed the channel. */
  run(): Promise<void> {
    catchStrayFaults((error) => this.#onStrayFault(error));
    return this.#channel.listen((message, bytes) => {
      if (message.type === "load") {
        this.#load(message.settings);
      } else if (message.type === "abort") {
        const task = this.#tasks.find(({ id }) => id === message.id);
        task?.abort.abort(new DOMException(message.reason, "AbortError"));
      } else {
        const { id, spec, spooled } = message;
        const task = { id, spec, spooled, bytes, abort: new AbortController() };
        if (this.#tasks.push(task) === 1) this.#work();
      }
    });
  }

  readonly #send = (message: FromWorker, bytes?: Uint8Array): Promise<void> =>
    this.#left ? Promise.resolve() : this.#channel.send(message, bytes && [bytes]);

  #leave(message: FromWorker): void {
    this.#send(message);
    this.#left = true;
  }

  async #load(settings: Settings): Promise<void> {
    try {
      const api = await loadApi(settings);
      const description = await describe(api, settings);
      this.#loaded = { api, settings };
      this.#send({ type: "ready", description });
    } catch (error) {
      this.#leave({ type: "unloadable", reason: describeError(error) });
    }
  }

  async #work(): Promise<void> {
    // Each answer is written before the next call begins, so that a crash is blamed on its cause.
    for (; this.#tasks.length > 0 && !this.#left; this.#tasks.shift()) {
      const { spec, spooled, bytes, abort: { signal } } = this.#tasks[0];
      if (signal.aborted) {
        await this.#send({ type: "failed", status: 500, detail: "" });
        continue;
      }
      const { api, settings } = this.#loaded!;
      try {
        const question = { spec, bytes, signal, send: this.#send };
        if (!spooled) await answer(api, settings, question);
        else {
          await withLargeBody(spooled, bytes, async (whole) => {
            await this.#send({ type: "begun" });
            await answer(api, settings, { ...question, bytes: whole });
          });
        }
      } catch (error) {
        if (signal.aborted) this.#leave({ type: "failed", status: 500, detail: "", leaving: true });
        else await this.#send({ type: "failed", ...failureOf(error, spec, settings) });
      }
      if (this.#tainted) this.#leave({ type: "leaving" });
    }
  }

  /** Deals with an error that no `await` of ours caught, and with `Deno.exit`. */
  #onStrayFault(error: unknown): void {
    if (this.#left) return;
    if (!this.#loaded) return this.#leave({ type: "unloadable", reason: describeError(error) });
    const [task] = this.#tasks;
    if (task && currentCall()?.context.signal === task.abort.signal) {
      const failure = failureOf(error, task.spec, this.#loaded.settings);
      task.abort.abort(error);
      return this.#leave({ type: "failed", ...failure, leaving: true });
    }
    printDiagnostic(`Code that no call waits for failed:\n${describeError(error)}`);
    this.#tainted = true;
    if (!task) this.#leave({ type: "leaving" });
  }
}
