/**
 * The engine that .ci/docker.sh starts. Its socket is reached from anywhere; its published ports
 * only from inside its network namespace, which has no route out.
 */
import { fileURLToPath } from "node:url";
import { Engine } from "../../../build/engine/engine.ts";
import { lines } from "../../../build/engine/streams.ts";
import { testNeeding } from "../../support/components.ts";

const FOLDER = Deno.env.get("TESSERACT_TEST_DOCKER");
export const ROOT = fileURLToPath(new URL("../../../", import.meta.url));
export const DENO_RUN = [Deno.execPath(), "run", "-A", "--config", `${ROOT}deno.json`];

/** The whole environment of a command under test. No other engine or stored login is in it. */
export const ENGINE_ENV = {
  PATH: Deno.env.get("PATH"),
  HOME: `${FOLDER}/client`,
  DENO_DIR: Deno.env.get("DENO_DIR") ?? `${Deno.env.get("HOME")}/.cache/deno`,
  DOCKER_HOST: `unix://${FOLDER}/docker.sock`,
  NO_COLOR: "1",
};

export function connect(env = {}) {
  return Engine.connect({ ...ENGINE_ENV, ...env });
}

/** Test files run in parallel on one engine. One that needs it to itself asks to be `alone`. */
export function testWithEngine(name, body, { alone = false, needs = "", available = true } = {}) {
  const component = `the engine of .ci/docker.sh${needs && ` and ${needs}`}`;
  testNeeding(component, FOLDER && available, name, async (t) => {
    using lock = await Deno.open(`${FOLDER}/tests.lock`, { create: true, write: true });
    await lock.lock(alone);
    await body(t);
  });
}

/** Starts a program in the engine's namespace. `await using` stops it. */
export function spawnBesideEngine(command, { env, cwd, stdin = "null" } = {}) {
  const namespace = `/proc/${Deno.readTextFileSync(`${FOLDER}/pid`).trim()}/ns/net`;
  return new Deno.Command("nsenter", {
    args: [`--net=${namespace}`, ...command],
    clearEnv: true,
    env: { ...ENGINE_ENV, ...env },
    cwd,
    stdin,
    stdout: "piped",
    stderr: "piped",
  }).spawn();
}

export async function runBesideEngine(command, { input, ...options } = {}) {
  const child = spawnBesideEngine(command, { ...options, stdin: input ? "piped" : "null" });
  const feeding = input && new Blob([input]).stream().pipeTo(child.stdin);
  const [{ code, stdout, stderr }] = await Promise.all([child.output(), feeding]);
  const decoder = new TextDecoder();
  return { code, stdout: decoder.decode(stdout), stderr: decoder.decode(stderr) };
}

export const TESSERACT = [...DENO_RUN, `${ROOT}main.ts`];

export function tesseract(args, options) {
  return runBesideEngine([...TESSERACT, ...args], options);
}

/** The stdout of a result that must be a success. */
export function succeeded({ code, stdout, stderr }) {
  if (code !== 0) throw new Error(`Exit code ${code}:\n${stdout}${stderr}`);
  return stdout;
}

/** The first match of `pattern` in a child's stream, which is then no longer read. */
export async function waitForLine(stream, pattern) {
  const seen = [];
  for await (const line of lines(stream.values({ preventCancel: true }))) {
    const match = line.match(pattern);
    if (match) return match;
    seen.push(line);
  }
  throw new Error(`No line matches ${pattern} in:\n${seen.join("\n")}`);
}

/** The names of all containers of an image, stopped ones too. */
export async function containersOf(engine, image) {
  const all = await engine.call("GET", "/containers/json", { query: { all: true } });
  return all.filter(({ Image }) => Image.split("/").at(-1) === image).map(({ Names }) =>
    Names[0].slice(1)
  );
}

/** Runs a shell script in an image, as the image's own user unless told, and returns its stdout. */
export async function shellIn(image, script, flags = []) {
  const command = ["docker", "run", "--rm", "--network=none", "--entrypoint=sh", ...flags];
  return succeeded(await runBesideEngine([...command, image, "-ec", script])).trim();
}
