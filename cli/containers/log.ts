import type { Command } from "commander";
import type { Log } from "../../build/log.ts";
import { settingsInEnvironment } from "../../runtime/settings/settings.ts";

const LEVELS = ["debug", "info", "warning", "error", "critical"];

/** Prints to stderr whatever reaches the command's `--loglevel`. */
export function logFor(command: Command): Log {
  const least = command.opts().loglevel ?? command.parent?.opts().loglevel ??
    settingsInEnvironment().loglevel ?? "info";
  const at = (level: string, prefix = "") => (message: string) => {
    if (LEVELS.indexOf(level) >= LEVELS.indexOf(least)) console.error("%s", prefix + message);
  };
  return { debug: at("debug"), info: at("info"), warn: at("warning", "Warning: ") };
}
