/** Where an image's Deno comes from: this machine if it can, and otherwise Deno's own image. */
import { createHash } from "node:crypto";
import type { Engine } from "../engine/engine.ts";
import { progress } from "../engine/streams.ts";
import type { Log } from "../log.ts";
import { fileEntry, packContext } from "./context.ts";

export const OFFICIAL_DENO_IMAGE = `docker.io/denoland/deno:bin-${Deno.version.deno}`;

/** The executable that is running us. */
export interface LocalProgram {
  file: string;
  /** As Docker spells it: linux/amd64. */
  platform: string;
  /** Made by `deno compile`: it has our runtime inside, but cannot install or load packages. */
  isStandalone: boolean;
}

export function platformOf(os: string, architecture: string): string {
  return `${os}/${{ x86_64: "amd64", aarch64: "arm64" }[architecture] ?? architecture}`;
}

export function localProgram(): LocalProgram {
  const { os, arch, standalone } = Deno.build;
  return { file: Deno.execPath(), platform: platformOf(os, arch), isStandalone: standalone };
}

export function suitsImage(local: LocalProgram, platform: string, needsDeno: boolean): boolean {
  const isSamePlatform = `${platform}/`.startsWith(`${local.platform}/`);
  return isSamePlatform && !(local.isStandalone && needsDeno);
}

/** Gives the engine the program once, as an image that holds only /deno, and returns its name. */
export async function storeProgram(
  engine: Engine,
  file: string,
  log: Log,
  signal?: AbortSignal,
): Promise<string> {
  const { size, mtime } = await Deno.stat(file);
  const hash = createHash("sha256").update(`${file} ${size} ${mtime?.getTime()}`).digest("hex");
  // The host part keeps builders from looking for the name on Docker Hub.
  const repo = "localhost/tesseract-deno";
  const tag = `${Deno.version.deno.replace(/[^\w.]/g, "-")}-${hash.slice(0, 12)}`;
  if (await engine.find("images", `${repo}:${tag}`)) return `${repo}:${tag}`;

  log.info("Sending Deno to the engine, which keeps it for later builds");
  const response = await engine.stream("POST", "/images/create", {
    query: { fromSrc: "-", repo: `${repo}:${tag}` },
    tar: packContext(new Map([["deno", fileEntry(file)]])),
    signal,
  });
  await Array.fromAsync(progress(response));
  return `${repo}:${tag}`;
}
