import { type LogOptions, readLogs } from "../../build/containers/container.ts";
import { requireContainer } from "../../build/containers/inventory.ts";
import { Engine } from "../../build/engine/engine.ts";
import { printChunk } from "./output.ts";

export async function logs(name: string, options: LogOptions): Promise<void> {
  const engine = await Engine.connect();
  const container = await requireContainer(engine, name);
  for await (const chunk of readLogs(engine, container, options)) printChunk(chunk);
}
