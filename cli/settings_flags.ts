import { type Command, Option } from "commander";
import { CORE_SETTINGS } from "../runtime/settings/core.ts";
import { EXECUTOR_SETTINGS } from "../runtime/settings/executors.ts";
import { SERVICE_SETTINGS } from "../runtime/settings/service.ts";
import type { Setting } from "../runtime/settings/setting.ts";
import {
  flagName,
  parseSetting,
  type SettingName,
  SETTINGS,
  type Settings,
} from "../runtime/settings/settings.ts";

const SHORT_FLAGS: Partial<Record<SettingName, string>> = {
  inputPath: "-i",
  outputPath: "-o",
  outputFormat: "-f",
  port: "-p",
};

/** Adds a flag for each setting that every command of the runtime reads. */
export function addRuntimeFlags(command: Command): Command {
  const { apiPath: _, ...core } = CORE_SETTINGS;
  addFlags(command, core, "Settings (each is also TESSERACT_<NAME>):");
  return addFlags(command, EXECUTOR_SETTINGS, "Gradients past this machine:");
}

/** Adds a flag for each setting of the server, but for those that the command already has. */
export function addServiceFlags(command: Command): Command {
  return addFlags(command, SERVICE_SETTINGS, "Server:");
}

/** The settings among a command's parsed options. */
export function givenSettings(options: Record<string, unknown>): Partial<Settings> {
  return Object.fromEntries(
    Object.entries(options).filter(([name, value]) => name in SETTINGS && value !== undefined),
  );
}

function addFlags(
  command: Command,
  settings: Record<string, Setting<unknown>>,
  heading: string,
): Command {
  for (const [name, setting] of Object.entries(settings)) {
    const flag = `--${flagName(name)}`;
    if (command.options.some(({ long }) => long === flag)) continue;
    const short = SHORT_FLAGS[name as SettingName];
    const { placeholder, help, default: fallback } = setting;
    const flags = `${short ? `${short}, ` : ""}${flag}${placeholder ? ` <${placeholder}>` : ""}`;
    const option = new Option(flags, fallback ? `${help} (default: ${fallback})` : help);
    if (placeholder) option.argParser((text) => parseSetting(setting, text, flag));
    command.addOption(option.helpGroup(heading));
    if (!placeholder) command.addOption(new Option(`--no-${flagName(name)}`).hideHelp());
  }
  return command;
}
