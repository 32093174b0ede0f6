import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

export const ROOT = fileURLToPath(new URL("../../", import.meta.url));
export const EXAMPLE = join(ROOT, "examples", "reaction_diffusion");

/** Runs `tesseract` from the checkout. `json` is stdout parsed. */
export async function tesseract(args, { cwd, env = {}, stdin = undefined } = {}) {
  const child = new Deno.Command(Deno.execPath(), {
    args: ["run", "-A", join(ROOT, "main.ts"), ...args],
    cwd,
    env: { NO_COLOR: "1", ...env },
    stdin: stdin === undefined ? "null" : "piped",
    stdout: "piped",
    stderr: "piped",
  }).spawn();
  const [output] = await Promise.all([
    child.output(),
    stdin !== undefined && new Blob([stdin]).stream().pipeTo(child.stdin).catch(() => {}),
  ]);
  const [stdout, stderr] = [output.stdout, output.stderr].map((b) => new TextDecoder().decode(b));
  return {
    code: output.code,
    stdout,
    stderr,
    get json() {
      if (output.code !== 0) throw new Error(`tesseract exited with ${output.code}:\n${stderr}`);
      return JSON.parse(stdout);
    },
  };
}

/** A temporary folder with the given files, for `using`. */
export function tempFolder(files = {}) {
  const path = Deno.realPathSync(Deno.makeTempDirSync({ prefix: "tesseract-test-" }));
  for (const [name, content] of Object.entries(files)) {
    Deno.mkdirSync(dirname(join(path, name)), { recursive: true });
    const bytes = typeof content === "string" ? new TextEncoder().encode(content) : content;
    Deno.writeFileSync(join(path, name), bytes);
  }
  return {
    path,
    join: (...parts) => join(path, ...parts),
    list: (folder = ".") => [...Deno.readDirSync(join(path, folder))].map((e) => e.name).sort(),
    [Symbol.dispose]: () => Deno.removeSync(path, { recursive: true }),
  };
}
