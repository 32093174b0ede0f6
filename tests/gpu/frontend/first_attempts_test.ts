import { assertAgrees, request } from "./support.ts";

/** This grows its output under a condition, so the compiler must be told its shape. */
const OUTPUT_SHAPES = { waveWithSnapshots: [[4, 20]] };

for (const file of ["./programs/algebra.ts", "./programs/dynamics.ts"]) {
  const moduleUrl = new URL(file, import.meta.url).href;
  for (const name of Object.keys(await import(moduleUrl))) {
    Deno.test(`a first attempt at ${name} compiles and agrees with V8`, async () => {
      await assertAgrees({ moduleUrl, exportPath: [name] }, {
        ...request(),
        outputShapes: OUTPUT_SHAPES[name],
      });
    });
  }
}
