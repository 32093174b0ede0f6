import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { selfCommand } from "../../platform/installation.ts";
import { run } from "./executable.ts";

export const ROOT = fileURLToPath(new URL("../../", import.meta.url));
export const EXAMPLE = join(ROOT, "examples", "reaction_diffusion");

let aside;

/** Where a call writes, such as its `logs/`, if its test names no folder. It goes with the tests. */
export function folderAside() {
  if (!aside) {
    aside = tempFolder();
    addEventListener("unload", () => aside[Symbol.dispose]());
  }
  return aside.path;
}

/** Runs `tesseract` from the checkout. `json` is stdout parsed. */
export function tesseract(args, options = {}) {
  const cwd = options.cwd ?? folderAside();
  return run([Deno.execPath(), "run", "-A", join(ROOT, "main.ts"), ...args], { ...options, cwd });
}

/** The command of a `tesseract` whose main thread runs the JavaScript `source` first. */
export function commandAfter(source) {
  const preload = `--preload=data:text/javascript,${encodeURIComponent(source)}`;
  return selfCommand().toSpliced(2, 0, preload);
}

/** The command of a `tesseract` that makes `file` once Ctrl-C would reach it as an abort. */
export function commandThatListens(file) {
  return commandAfter(`const { addSignalListener } = Deno;
    Deno.addSignalListener = (...args) => {
      addSignalListener(...args);
      Deno.writeTextFileSync(${JSON.stringify(file)}, "");
    };`);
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
