import { type Command, Option } from "commander";
import type { Settings } from "../runtime/settings/settings.ts";
import { newProgram, withExamples } from "./command.ts";
import { reportError } from "./exit.ts";
import { addOneShotCommands } from "./one_shot.ts";
import { addRuntimeFlags, addServiceFlags, givenSettings } from "./settings_flags.ts";

/** `tesseract-runtime`: the commands for the Tesseract that TESSERACT_API_PATH names. */
export function runtimeProgram(name: string): Command {
  const program = addRuntimeFlags(newProgram(name, "stderr"))
    .description("Run the Tesseract that TESSERACT_API_PATH names (default: ./tesseract_api.ts)");
  withExamples(program, `${name} apply '{"inputs": {"x": [1, 2]}}'`, `${name} serve --port 8000`);
  // tesseract-core's flags for sharing CUDA memory, so that a script which turns that off still runs.
  program.addOption(new Option("--gpu-transport <kind>").choices(["none"]).hideHelp());
  program.addOption(new Option("--cuda-ipc-pool-fraction <fraction>").hideHelp());
  addOneShotCommands(program);

  const serve = program.command("serve").description("Serve the Tesseract over HTTP");
  withExamples(addRuntimeFlags(addServiceFlags(serve)), `${name} serve --port 8000 --num-workers 2`)
    .option("--parent-pipe-fd <fd>", "Shut down when this inherited pipe is closed")
    .action((options) => {
      const given = { ...givenSettings(program.opts()), ...givenSettings(options) };
      return serveHere(given, options.parentPipeFd);
    });
  return program;
}

/** Serves a local Tesseract in the foreground. */
export async function serveHere(given: Partial<Settings>, parentPipe?: string): Promise<void> {
  try {
    const { prepareFolders, prepareLocal } = await import("./local.ts");
    const settings = await prepareLocal(given);
    prepareFolders(settings);
    await (await import("./serve_local.ts")).serveLocal(settings, parentPipe);
  } catch (error) {
    Deno.exitCode = await reportError(error, 1);
  }
}
