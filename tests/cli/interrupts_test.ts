import assert from "node:assert/strict";
import { join } from "node:path";
import { ROOT, tempFolder } from "../support/cli.ts";

const MODEL = `
import { z } from "tesseract";
export const InputSchema = z.object({ act: z.string() });
export const OutputSchema = z.object({});
export async function apply({ act }, { signal }) {
  if (act !== "spin") await new Promise((resolve) => setTimeout(resolve, 300));
  // However long the echo takes to be heard, it comes at once by this clock.
  if (act === "echo") performance.now = () => 0;
  console.error("started");
  while (act.endsWith("spin"));
  const keepAlive = setInterval(() => {}, 1000);
  await new Promise((resolve) => signal.addEventListener("abort", resolve));
  if (act === "echo") {
    Deno.kill(Deno.pid, "SIGINT");
    await new Promise((resolve) => setTimeout(resolve, 100));
  }
  clearInterval(keepAlive);
  console.error("cleaned up");
  return {};
}`;

/** Interrupts a call once it is under way, and goes on doing so as an impatient user would. */
async function interrupt(act, signal) {
  using folder = tempFolder({ "tesseract_api.ts": MODEL });
  const child = new Deno.Command(Deno.execPath(), {
    args: ["run", "-A", join(ROOT, "main.ts"), "runtime", "apply", `{"inputs":{"act":"${act}"}}`],
    cwd: folder.path,
    stdout: "piped",
    stderr: "piped",
  }).spawn();
  let stderr = "";
  let again;
  for await (const text of child.stderr.pipeThrough(new TextDecoderStream())) {
    stderr += text;
    if (again || !stderr.includes("started")) continue;
    child.kill(signal);
    again = setInterval(() => act.endsWith("spin") && child.kill(signal), 2000);
  }
  clearInterval(again);
  return { ...await child.status, stdout: await new Response(child.stdout).text(), stderr };
}

Deno.test("Ctrl-C and SIGTERM reach a handler as an abort, and no result is printed", async () => {
  for (const [signal, code] of [["SIGINT", 130], ["SIGTERM", 143]]) {
    const result = await interrupt("wait", signal);
    assert.deepEqual([result.code, result.stdout, result.stderr], [
      code,
      "",
      "started\ncleaned up\n",
    ]);
  }
});

Deno.test("a Ctrl-C that arrives twice at once leaves the handler its time to clean up", async () => {
  const { code, stderr } = await interrupt("echo", "SIGINT");
  assert.deepEqual([code, stderr], [130, "started\ncleaned up\n"]);
});

Deno.test("Ctrl-C ends a busy loop, also one that follows a wait", async () => {
  assert.equal((await interrupt("spin", "SIGINT")).signal, "SIGINT");
  assert.equal((await interrupt("wait, then spin", "SIGINT")).signal, "SIGKILL");
});
