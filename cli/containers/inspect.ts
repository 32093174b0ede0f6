import { Buffer } from "node:buffer";
import type { Command } from "commander";
import { requireImage } from "../../build/containers/inventory.ts";
import { runImage } from "../../build/containers/run.ts";
import { Engine } from "../../build/engine/engine.ts";
import { identityOf, METADATA_LABEL, RESOURCES_LABEL, variablesOf } from "../../build/identity.ts";
import type { Log } from "../../build/log.ts";
import { logFor } from "./log.ts";
import { printJson } from "./output.ts";

export async function inspect(name: string, command: Command): Promise<void> {
  const log = logFor(command);
  const engine = await Engine.connect();
  const image = await requireImage(engine, name, { log });
  const { [METADATA_LABEL]: metadata, [RESOURCES_LABEL]: resources, ...labels } =
    image.Config.Labels ?? {};
  const document = await readOpenApi(engine, name, log);
  const schemas = document?.components.schemas;
  printJson({
    id: image.Id,
    tags: image.RepoTags ?? [],
    ...identityOf(image.Config),
    created: image.Created,
    platform: `${image.Os}/${image.Architecture}`,
    size: image.Size,
    env: variablesOf(image.Config),
    labels,
    metadata: JSON.parse(metadata ?? "{}"),
    resources: JSON.parse(resources ?? "{}"),
    endpoints: document && Object.keys(document.paths).map((path) => path.slice(1)),
    differentiable_inputs: schemas?.ApplyInputSchema?.differentiable_arrays,
    differentiable_outputs: schemas?.ApplyOutputSchema?.differentiable_arrays,
    schemas: schemas && Object.fromEntries(
      Object.entries(schemas).filter(([key]) => key.startsWith("Apply_")),
    ),
  }, 2);
}

interface OpenApi {
  paths: Record<string, unknown>;
  components: { schemas: Record<string, { differentiable_arrays?: unknown } | undefined> };
}

/** Only the model knows its schemas, so this runs it, with no network, mounts or GPU. */
async function readOpenApi(engine: Engine, name: string, log: Log): Promise<OpenApi | undefined> {
  const output = { stdout: [] as Uint8Array[], stderr: [] as Uint8Array[] };
  const exitCode = await runImage(name, ["openapi-schema"], {
    engine,
    log,
    network: "none",
    gpus: ["none"],
    onOutput: ({ stream, bytes }) => void output[stream].push(bytes),
  });
  if (exitCode === 0) return JSON.parse(Buffer.concat(output.stdout).toString());
  log.warn(`The schemas are left out, since ${name} failed:\n${Buffer.concat(output.stderr)}`);
  Deno.exitCode = 1;
}
