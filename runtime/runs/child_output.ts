/**
 * Child processes that inherit stdout or stderr write to a temporary file instead, which is copied
 * to the log as it grows. A pipe would stall a child whose parent is busy computing.
 */
import type { ChildProcess } from "node:child_process";
import { subscribe } from "node:diagnostics_channel";

export type Sink = (bytes: Uint8Array) => void;

/** Where a child that starts now should print. Undefined leaves it as it is. */
type Destination = () => Sink | "stderr" | undefined;

interface Redirection {
  readonly descriptor: number;
  /** Passes on the rest of the output, once the child has ended. */
  finish(): void;
}

const POLL_MILLISECONDS = 50;

export function captureChildOutput(destination: Destination): void {
  const redirect = (): Redirection | undefined => {
    const sink = destination();
    return sink === "stderr" ? { descriptor: 2, finish() {} } : sink && spoolTo(sink);
  };
  captureDenoCommands(redirect);
  subscribe("tracing:child_process.spawn:start", (message) => {
    redirectNodeChild(message as Parameters<typeof redirectNodeChild>[0], redirect);
  });
}

function spoolTo(sink: Sink): Redirection {
  // deno-lint-ignore no-process-global -- Importing it would slow every start.
  const fs = process.getBuiltinModule("node:fs");
  const path = Deno.makeTempFileSync({ prefix: "tesseract-" });
  const descriptor = fs.openSync(path, "a+");
  // Unlinked at once, so that nothing is left however this thread ends.
  Deno.removeSync(path);
  const buffer = new Uint8Array(2 ** 16);
  let position = 0;
  let finished = false;
  const drain = () => {
    for (let count; (count = fs.readSync(descriptor, buffer, 0, buffer.length, position)) > 0;) {
      position += count;
      sink(buffer.subarray(0, count));
    }
  };
  const timer = setInterval(drain, POLL_MILLISECONDS);
  Deno.unrefTimer(timer);
  return {
    descriptor,
    finish() {
      if (finished) return;
      finished = true;
      clearInterval(timer);
      drain();
      fs.closeSync(descriptor);
    },
  };
}

function captureDenoCommands(redirect: () => Redirection | undefined): void {
  const Original = Deno.Command;

  class Command extends Original {
    readonly #program: string | URL;
    readonly #options: Deno.CommandOptions;

    constructor(program: string | URL, options: Deno.CommandOptions = {}) {
      super(program, options);
      this.#program = program;
      this.#options = options;
    }

    override spawn(): Deno.ChildProcess {
      return this.#start("inherit", (command) => command.spawn(), (child) => child.status);
    }

    override output(): Promise<Deno.CommandOutput> {
      return this.#start("piped", (command) => command.output(), (output) => output);
    }

    override outputSync(): Deno.CommandOutput {
      return this.#start("piped", (command) => command.outputSync(), () => undefined);
    }

    #start<T>(
      byDefault: "inherit" | "piped",
      start: (command: Deno.Command) => T,
      endOf: (started: T) => Promise<unknown> | undefined,
    ): T {
      const options = { ...this.#options };
      const inherited = (["stdout", "stderr"] as const)
        .filter((name) => (options[name] ?? byDefault) === "inherit");
      const redirection = inherited.length ? redirect() : undefined;
      if (!redirection) return start(new Original(this.#program, options));
      for (const name of inherited) Object.assign(options, { [name]: redirection.descriptor });
      let end: Promise<unknown> | undefined;
      try {
        const started = start(new Original(this.#program, options));
        end = endOf(started);
        return started;
      } finally {
        if (end) end.then(redirection.finish, redirection.finish);
        else redirection.finish();
      }
    }
  }

  const shorthand =
    (method: "spawn" | "output" | "outputSync") =>
    (program: string | URL, second?: string[] | Deno.CommandOptions, third?: Deno.CommandOptions) =>
      new Command(program, Array.isArray(second) ? { ...third, args: second } : second)[method]();
  Object.assign(Deno, {
    Command,
    spawn: shorthand("spawn"),
    spawnAndWait: shorthand("output"),
    spawnAndWaitSync: shorthand("outputSync"),
  });
}

function redirectNodeChild(
  { process: child, options }: { process: ChildProcess; options: { stdio?: string | unknown[] } },
  redirect: () => Redirection | undefined,
): void {
  const { stdio = "pipe" } = options;
  const streams = typeof stdio === "string" ? [stdio, stdio, stdio] : [...stdio];
  const inherited = [1, 2].filter((index) => {
    const target = (streams[index] as { fd?: number } | null)?.fd ?? streams[index];
    return target === "inherit" || target === 1 || target === 2;
  });
  const redirection = inherited.length ? redirect() : undefined;
  if (!redirection) return;
  for (const index of inherited) streams[index] = redirection.descriptor;
  options.stdio = streams;
  // A child that fails to start closes without an exit.
  child.once("exit", redirection.finish).once("close", redirection.finish);
}
