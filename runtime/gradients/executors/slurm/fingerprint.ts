/** Names a batch after everything that its numbers depend on, so a changed one is never resumed. */
import { createHash } from "node:crypto";
import { pathToFileURL } from "node:url";
import { sourceText } from "../../../../gpu/frontend/source/snapshot.ts";
import { ScratchFolder } from "../../../endpoints/scratch.ts";
import { UserError } from "../../../errors.ts";
import { VERSION } from "../../../installation.ts";
import type { ApiSource } from "../../../project/api_path.ts";
import { parse } from "../../../schemas/parse.ts";
import { getAt } from "../../../schemas/paths.ts";
import { unclonableParts } from "../../copy_inputs.ts";
import type { Errand } from "../errand.ts";
import type { Batch } from "./folder.ts";
import { filesNamed, modelFiles } from "./model_files.ts";
import { FORMAT_VERSION } from "./records.ts";
import { stampsOf } from "./stamps.ts";

export async function fingerprintOf(
  errand: Errand,
  source: ApiSource,
  options: Batch["options"],
): Promise<{ name: string; watched: Batch["watched"] }> {
  const { model: { inputs, base }, call: { settings }, request } = errand;
  const { inputPath, outputPath } = settings;
  const { modules, others } = modelFiles(source.file, settings);
  refuseEdited(modules);

  const hash = createHash("sha256");
  const named = new Set(others);
  const add = (value: unknown, mayNameFiles = false): void => {
    if (ArrayBuffer.isView(value)) {
      hash.update(`${value.constructor.name} ${value.byteLength}:`);
      hash.update(new Uint8Array(value.buffer, value.byteOffset, value.byteLength));
    } else if (value instanceof Date) add(`Date ${value.getTime()}`);
    else if (value instanceof Map || value instanceof Set) add([...value], mayNameFiles);
    else if (typeof value === "object" && value !== null) {
      hash.update(Array.isArray(value) ? "[" : "{");
      for (const [key, item] of Object.entries(value)) add(key), add(item, mayNameFiles);
      hash.update("}");
    } else {
      const text = Object.is(value, -0) ? "-0" : String(value);
      hash.update(`${typeof value} ${text.length}:${text}`);
      if (!mayNameFiles || typeof value !== "string") return;
      for (const path of filesNamed(value, [inputPath, Deno.cwd()])) named.add(path);
    }
  };

  add([FORMAT_VERSION, VERSION, Deno.version.deno, source, inputPath, outputPath]);
  add([options, errand.options.givenSeed, base.inputs, base.outputs, base.x]);
  add(request, true);
  // The request holds only the pattern of a lazy sequence.
  add(unclonableParts(inputs).map((keys) => getAt(inputs, keys)).filter(Array.isArray), true);
  const watched = stampsOf([...modules, ...await inputFiles(errand)], outputPath);
  add([watched, stampsOf(named, outputPath)]);
  return { name: hash.digest("hex").slice(0, 24), watched };
}

/** The files and folders that `inputPath()` fields name. */
async function inputFiles({ call: { api, settings }, request }: Errand): Promise<string[]> {
  using scratch = new ScratchFolder();
  const context = { side: "input", settings, scratchFolder: () => scratch.path } as const;
  const { leaves } = await parse(api.inputs, request, context);
  return leaves.map(({ value }) => value).filter((value) => typeof value === "string");
}

/** The nodes load the code from disk, while a server keeps what it loaded at its start. */
function refuseEdited(modules: Iterable<string>): void {
  for (const file of modules) {
    if (sourceText(pathToFileURL(file).href) === Deno.readTextFileSync(file)) continue;
    throw new UserError(
      `${file} has changed since it was loaded, so the nodes would run other code. ` +
        "Start the Tesseract again",
    );
  }
}
