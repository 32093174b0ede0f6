/** `tesseract run IMAGE`. */
import { Buffer } from "node:buffer";
import { dirname, resolve } from "node:path";
import type { Command } from "commander";
import { parseVolume } from "../../build/containers/mounts.ts";
import type { ContainerOptions } from "../../build/containers/plan.ts";
import { type Argument, runImage } from "../../build/containers/run.ts";
import { decodeText } from "../../encodings/text.ts";
import { UsageError } from "../../runtime/errors.ts";
import type { Settings } from "../../runtime/settings/settings.ts";
import { readPayloadArgument } from "../payload.ts";
import { containerOptions } from "./options.ts";
import { printChunk } from "./output.ts";

/** `words` are the runtime's command and its arguments. As in tesseract-core, any failure is 1. */
export async function runInContainer(
  image: string,
  words: string[],
  given: Partial<Settings>,
  command: Command,
): Promise<void> {
  if (words.length === 0) {
    throw new UsageError(`Name a command, as in "tesseract run ${image} apply @inputs.json"`);
  }
  if (words[0] === "serve") throw new UsageError(`To serve it, run "tesseract serve ${image}"`);
  const args = await Promise.all(
    words.map((word) => word === "-" ? readPayloadArgument(word) : word),
  );
  const options = containerOptions(command, given);
  if (words[0] === "test") applyTestConfig(options, args.slice(1));

  const isHelp = words.includes("--help");
  const help: Uint8Array[] = [];
  const exitCode = await runImage(image, args, {
    ...options,
    debug: options.debug && !isHelp,
    onOutput: (chunk) => isHelp ? void help.push(chunk.bytes) : printChunk(chunk),
  });
  if (isHelp) {
    const text = Buffer.concat(help).toString().trimEnd();
    const asTyped = /tesseract[- ]runtime|tesseract run \.\/my_model/g;
    console.error("%s", text.replace(asTyped, `tesseract run ${image}`));
  }
  if (exitCode !== 0) Deno.exitCode = 1;
}

interface TestConfig {
  input_path?: string | null;
  volume_mounts?: string[] | null;
  user?: string | null;
}

/** A test's `cli_config` fills in for flags that were not given. Its paths start at its file. */
function applyTestConfig(options: ContainerOptions, args: Argument[]): void {
  const payload = args.find((word) => typeof word !== "string" || /^\s*[@{]/.test(word));
  const file = typeof payload === "string" && payload.startsWith("@")
    ? payload.slice(1)
    : undefined;
  let config: TestConfig;
  try {
    // A pipe can be read only once, and the container needs it.
    const source = file && Deno.statSync(file).isFile ? Deno.readFileSync(file) : payload!;
    const text = typeof source === "string" ? source : decodeText(source);
    // Python writes these numbers bare.
    const strict = text.replace(/("(?:[^"\\]|\\.)*")|NaN|Infinity/g, (_, string) => string ?? "0");
    config = JSON.parse(strict).cli_config ?? {};
  } catch {
    // The runtime says what is wrong with the test.
    return;
  }
  const base = file ? dirname(file) : ".";
  if (config.input_path) options.inputPath ??= resolve(base, config.input_path);
  options.volumes ??= config.volume_mounts?.map((volume) =>
    parseVolume(/^[\w-]{2,}:/.test(volume) ? `./${volume}` : volume, "ro", base)
  );
  options.user ??= config.user ?? undefined;
}
