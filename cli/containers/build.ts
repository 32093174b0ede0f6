import type { Command } from "commander";
import { shellWord } from "../../build/flags.ts";
import { buildImage, type BuildOptions, generateContext } from "../../build/image/build.ts";
import { logFor } from "./log.ts";
import { printJson } from "./output.ts";

export async function build(folder: string, command: Command): Promise<void> {
  const flags = command.opts();
  const log = logFor(command);
  const options: BuildOptions = {
    tag: flags.tag,
    configOverrides: flags.configOverride,
    buildDir: flags.buildDir ?? flags.dockerBuildDir,
    forwardSshAgent: flags.forwardSshAgent,
    secrets: flags.secret,
    log,
  };
  if (flags.generateOnly) {
    const context = await generateContext(folder, options);
    log.info(`To build it, run: ${context.command.map(shellWord).join(" ")}`);
    return console.log("%s", context.path);
  }
  const tags = await buildImage(folder, options);
  log.info(`Built ${tags.join(" and ")}. Try: tesseract run ${tags.at(-1)} apply --help`);
  printJson(tags);
}
