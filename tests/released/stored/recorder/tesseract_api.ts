import { logArtifact, logMetric, logParameter, z } from "tesseract";

export const InputSchema = z.object({ solver: z.string(), residual: z.number() });
export const OutputSchema = z.object({});

export function apply({ solver, residual }) {
  console.log(`Solving with ${solver}`);
  logParameter("solver", solver);
  logParameter(`${solver}_options`, { restart: 30 });
  logMetric("residual", residual);
  logMetric("residual", residual / 4);
  const folder = Deno.makeTempDirSync();
  Deno.writeTextFileSync(`${folder}/mesh.txt`, `mesh of ${solver}`);
  logArtifact(`${folder}/mesh.txt`);
  Deno.removeSync(folder, { recursive: true });
  return {};
}
