import type { Command } from "commander";
import type { ServeOptions } from "../../build/containers/serve.ts";
import { badValue, splitPair, splitWords } from "../../build/flags.ts";
import { type Settings, settingsInEnvironment } from "../../runtime/settings/settings.ts";
import { logFor } from "./log.ts";

/** The options of `run` or `serve` on an image. `given` are the settings among their flags. */
export function containerOptions(command: Command, given: Partial<Settings>): ServeOptions {
  const flags = command.opts();
  // Which model it is comes from the image. Every other setting means what it does for a folder.
  const { apiPath: _a, name: _n, version: _v, description: _d, ...inherited } =
    settingsInEnvironment();
  const { inputPath, outputPath, outputFormat, debug, host, port, numWorkers, ...settings } = {
    ...inherited,
    ...given,
  };
  const pairs = (flags.env as string[] ?? []).map((pair) => {
    const [name, value] = splitPair(pair);
    if (name === "" || value === undefined) throw badValue("--env", "KEY=VALUE", pair);
    return [name, value];
  });
  return {
    ...{ inputPath, outputPath, outputFormat, debug, port, numWorkers, settings },
    hostIp: flags.hostIp ?? host,
    environment: Object.fromEntries(pairs),
    volumes: flags.volume,
    gpus: flags.gpus,
    network: flags.network,
    user: flags.user,
    memory: flags.memory,
    dockerArgs: splitWords(flags.dockerArgs),
    log: logFor(command),
  };
}
