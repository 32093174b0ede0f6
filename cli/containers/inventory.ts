/** `tesseract list` and `tesseract ps`. */
import { addressOf, listContainers, listImages } from "../../build/containers/inventory.ts";
import { Engine } from "../../build/engine/engine.ts";
import { identityOf } from "../../build/identity.ts";
import { printJson, printTable } from "./output.ts";

interface ListingFlags {
  json?: boolean;
  format?: string;
}

export async function list({ json, format }: ListingFlags): Promise<void> {
  const images = (await listImages(await Engine.connect())).map(({ Id, RepoTags, Config }) => {
    return { id: Id, tags: RepoTags!.toSorted(), ...identityOf(Config)! };
  });
  if (json || format === "json") return printJson(images);
  printTable(
    ["ID", "Tags", "Name", "Version", "Description"],
    images.map(({ id, tags, name, version, description }) => {
      return [id.slice(0, "sha256:".length + 12), tags.join(", "), name, version, description];
    }),
  );
}

export async function ps({ json, format }: ListingFlags): Promise<void> {
  const containers = (await listContainers(await Engine.connect())).map((container) => {
    const { Id: id, Config, State } = container;
    const { name: container_name, ...address } = addressOf(container);
    const state = { image: Config.Image, status: State.Status };
    return { id, ...identityOf(Config)!, container_name, ...state, ...address };
  });
  if (json || format === "json") return printJson(containers);
  printTable(
    ["ID", "Name", "Version", "Host Address", "Container Name", "Description"],
    containers.map(({ id, name, version, ip, port, status, container_name, description }) => {
      const address = port ? `${ip!.includes(":") ? `[${ip}]` : ip}:${port}` : `(${status})`;
      return [id.slice(0, 12), name, version, address, container_name, description];
    }),
  );
}
