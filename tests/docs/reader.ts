/**
 * Follows a page as a reader would, block by block:
 *
 * - an `sh` block is run, and must succeed unless the sentence before says "exit code N:";
 * - a `text` block straight after it must appear in what it printed, with … for any text;
 * - a block after "Save this as `FILE`:" is saved, and a diff after "change to `FILE`:" is applied.
 *
 * A last line that serves a folder keeps running. It gets a free port in place of 8000.
 */
import assert from "node:assert/strict";
import { cpSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { ROOT, tempFolder } from "../support/cli.ts";
import { findPythonProgram } from "../support/python.ts";
import { eventually } from "../support/server.ts";
import { codeBlocks, readPage } from "./markdown.ts";

const SERVES_FOLDER = /^.*tesseract serve (\.|examples\/).*\n$(?![^])/m;

export class Reader {
  #scratch = tempFolder({ "work/.keep": "", "bin/tesseract": launcher() });
  #servers = [];
  #address;
  /** Where the commands run. */
  folder = this.#scratch.join("work");

  /** `spawn(command, { cwd, env })` starts each shell. */
  constructor(private spawn = spawnHere) {
    Deno.chmodSync(this.#scratch.join("bin/tesseract"), 0o755);
  }

  /** Makes the folder a fresh copy of the checkout, so that nothing is written to the real one. */
  withCheckout() {
    const leftOut = /^(\.|tests$|dist$|node_modules$|results$|examples\/.*\/bin$)/;
    const filter = (path) => !leftOut.test(relative(ROOT, path));
    cpSync(ROOT, this.folder, { recursive: true, filter });
    return this;
  }

  /** Follows the blocks that `wanted` picks, and gives the number of `sh` blocks that ran. */
  async follow(page, wanted = (block) => block) {
    const blocks = codeBlocks(readPage(page));
    let ran = 0;
    for (const [i, written] of blocks.entries()) {
      const block = wanted(written);
      if (!block) continue;
      const { language, code, intro } = block;
      const where = `${page}:${block.line}`;
      const [, verb, file] = /(Save this as|change to) `(.+?)`:$/.exec(intro) ?? [];
      if (verb) this.#write(file, verb === "change to" ? this.#patched(file, code, where) : code);
      if (language !== "sh") continue;

      const printed = await this.run(code, where, Number(/exit code (\d):$/.exec(intro)?.[1] ?? 0));
      const next = blocks[i + 1];
      if (next?.language === "text" && !next.intro) assertShows(printed, next.code, where);
      ran++;
    }
    return ran;
  }

  /** Runs shell commands, and gives all that they printed. */
  async run(commands, where, exitCode = 0) {
    const server = SERVES_FOLDER.exec(commands)?.[0];
    const script = commands.replace(SERVES_FOLDER, "").replaceAll("localhost:8000", () => {
      assert.ok(this.#address, `${where} calls a server that the page has not started`);
      return this.#address;
    });
    const { code, stdout } = await this.#shell(script).output();
    const printed = new TextDecoder().decode(stdout);
    assert.equal(code, exitCode, `${where} exited with ${code}:\n${script}\n${printed}`);
    if (server) await this.#serve(server, where);
    return printed;
  }

  async #serve(command, where) {
    const child = this.#shell(
      `exec ${command.replace(/( --port 8000)?\s*(#.*)?\n$/, " --port 0")}`,
    );
    let [log, running] = ["", true];
    const ended = (async () => {
      for await (const text of child.stdout.pipeThrough(new TextDecoderStream())) log += text;
      await child.status;
      running = false;
    })();
    this.#servers.push(() => (running && child.kill(), ended));
    const address = () => /Serving .* at http:\/\/(\S+)\n/.exec(log)?.[1];
    await eventually(() => address() || !running, () => `${where} to serve:\n${log}`);
    this.#address = address();
    assert.ok(this.#address, `${where} did not serve:\n${log}`);
  }

  #shell(script) {
    const programs = [
      this.#scratch.join("bin/tesseract"),
      Deno.execPath(),
      findPythonProgram("python"),
    ];
    const PATH = [...programs.filter(Boolean).map(dirname), Deno.env.get("PATH")].join(":");
    return this.spawn(["bash", "-eo", "pipefail", "-c", `exec 2>&1\n${script}`], {
      cwd: this.folder,
      env: {
        PATH,
        NO_COLOR: "1",
        JAX_PLATFORMS: "cpu",
        TESSERACT_RUNTIME_CHECK_GRADIENTS_SEED: "1",
      },
    });
  }

  #write(file, text) {
    Deno.mkdirSync(dirname(join(this.folder, file)), { recursive: true });
    Deno.writeTextFileSync(join(this.folder, file), text);
  }

  #patched(file, diff, where) {
    const side = (other) => diff.replace(other, "").replace(/^[-+ ]/gm, "");
    const parts = Deno.readTextFileSync(join(this.folder, file)).split(side(/^\+.*\n/gm));
    assert.equal(parts.length, 2, `${where}: the lines to change must be in ${file} once`);
    return parts.join(side(/^-.*\n/gm));
  }

  async [Symbol.asyncDispose]() {
    await Promise.all(this.#servers.map((stop) => stop()));
    this.#scratch[Symbol.dispose]();
  }
}

function launcher() {
  return `#!/bin/sh\nexec deno run -A '${join(ROOT, "main.ts")}' "$@"\n`;
}

/** A page's commands reach no container engine unless a test gives them its own. */
function spawnHere([program, ...args], { cwd, env }) {
  const options = { args, cwd, env: { ...env, DOCKER_HOST: `unix://${cwd}/no_engine.sock` } };
  return new Deno.Command(program, { ...options, stdin: "null", stdout: "piped", stderr: "piped" })
    .spawn();
}

function assertShows(printed, shown, where) {
  const pieces = shown.trim().split(/\s*…\s*/).map(RegExp.escape);
  assert.match(printed, new RegExp(pieces.join("[^]*?")), `${where} printed:\n${printed}`);
}
