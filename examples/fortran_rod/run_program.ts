/** Runs an external program that reads and writes files. */
import { join } from "node:path";

export interface ProgramOptions {
  /** The text of each file that the program reads, by name. */
  write: Record<string, string>;
  /** The files that the program writes. */
  read: string[];
  /** Ends the program when aborted. */
  signal: AbortSignal;
}

const SHOWN_LINES = 20;

/** Runs `command` in a folder of its own, so that runs side by side cannot mix up their files. */
export async function runProgram(
  command: string[],
  { write, read, signal }: ProgramOptions,
): Promise<Record<string, string>> {
  const folder = await Deno.makeTempDir({ prefix: "tesseract-program-" });
  try {
    for (const [name, text] of Object.entries(write)) {
      await Deno.writeTextFile(join(folder, name), text);
    }
    const { success, code, signal: killer, stdout, stderr } = await start(command, folder, signal);
    signal.throwIfAborted();
    const failure = (what: string) =>
      new Error(`${command.join(" ")} ${what}${tail("stdout", stdout)}${tail("stderr", stderr)}`);
    if (!success) throw failure(killer ? `was ended by ${killer}` : `exited with code ${code}`);

    const files: Record<string, string> = {};
    for (const name of read) {
      files[name] = await Deno.readTextFile(join(folder, name)).catch((error) => {
        throw error instanceof Deno.errors.NotFound ? failure(`wrote no ${name}`) : error;
      });
    }
    return files;
  } finally {
    await Deno.remove(folder, { recursive: true });
  }
}

async function start([program, ...args]: string[], cwd: string, signal: AbortSignal) {
  signal.throwIfAborted();
  try {
    return await new Deno.Command(program, { args, cwd, signal, stdin: "null" }).output();
  } catch (error) {
    if (!(error instanceof Deno.errors.NotFound)) throw error;
    throw new Error(`Cannot find the program "${program}". Install it, or give its full path`);
  }
}

function tail(stream: string, bytes: Uint8Array): string {
  const text = new TextDecoder().decode(bytes).trimEnd();
  const lines = text.split("\n").slice(-SHOWN_LINES).map((line) => `\n  | ${line}`);
  return text && `\n  The end of its ${stream}:${lines.join("")}`;
}

/** One number a line, with every digit: rounding here would wipe out a finite difference. */
export function formatNumbers(values: Iterable<number>): string {
  return Array.from(values, (value) => `${Object.is(value, -0) ? "-0" : value}\n`).join("");
}

/** The numbers in a text, between spaces or commas, as C, Python and Fortran print them. */
export function parseNumbers(text: string): Float64Array {
  return Float64Array.from(text.match(/[^\s,]+/g) ?? [], (word) => {
    if (/^[+-]?nan$/i.test(word)) return NaN;
    if (/^[+-]?inf(inity)?$/i.test(word)) return word[0] === "-" ? -Infinity : Infinity;
    // Fortran writes 1.5D+03, and drops the letter before three digits: 0.15-100.
    const parts = /^([+-]?(?:\d+\.?\d*|\.\d+))(?:[ed]([+-]?\d+)|([+-]\d{3}))?$/i.exec(word);
    if (parts) return Number(`${parts[1]}e${parts[2] ?? parts[3] ?? 0}`);
    throw new Error(`Expected a number in the program's output, got "${word}"`);
  });
}
