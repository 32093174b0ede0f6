import { basename, join } from "node:path";
import { type Context, type Infer, inputPath, outputPath, z } from "tesseract";

export const InputSchema = z.object({
  calibration: inputPath({ kind: "file" }).describe("A text file with a gain, then an offset"),
  readings: inputPath({ kind: "folder" }).describe("A folder of .txt files of numbers"),
  saveAs: z.string().regex(/^[\w-]+$/).default("calibrated").describe("The new folder's name"),
});

export const OutputSchema = z.object({
  folder: outputPath({ kind: "folder" }),
  files: z.array(outputPath({ kind: "file" })).describe("One for each file of readings"),
  mean: z.number().nullable().describe("Of all calibrated readings; null if there are none"),
});

/** Write gain · reading + offset for each file of readings. */
export function apply(inputs: Infer<typeof InputSchema>, context: Context) {
  // Paths arrive absolute, and are known to exist inside the input folder.
  const calibration = readNumbers(inputs.calibration);
  if (calibration.length !== 2) {
    throw new Error(`Expected a gain and an offset, got ${calibration.length} numbers`);
  }
  const [gain, offset] = calibration;

  const folder = join(context.outputPath, inputs.saveAs);
  Deno.mkdirSync(folder, { recursive: true });
  const files: string[] = [];
  let [total, count] = [0, 0];
  for (const { name, isFile } of Deno.readDirSync(inputs.readings)) {
    // isFile is false for a link, which could lead out of the input folder.
    if (!isFile || !name.endsWith(".txt")) continue;
    const values = readNumbers(join(inputs.readings, name)).map((value) => gain * value + offset);
    Deno.writeTextFileSync(join(folder, name), values.map((value) => `${value}\n`).join(""));
    files.push(join(folder, name));
    total += values.reduce((sum, value) => sum + value, 0);
    count += values.length;
  }
  // The caller gets these paths relative to the output folder.
  return { folder, files: files.sort(), mean: count ? total / count : null };
}

function readNumbers(path: string): number[] {
  return (Deno.readTextFileSync(path).match(/\S+/g) ?? []).map((word) => {
    if (Number.isFinite(Number(word))) return Number(word);
    throw new Error(`Expected a number in ${basename(path)}, got "${word}"`);
  });
}
