import { buildImage } from "../../../build/image/build.ts";
import { connect, DENO_RUN, runBesideEngine, succeeded } from "../../build/support/engine.ts";
import { folderWith } from "../../build/support/folders.ts";

export const SQUARE =
  `import { array, differentiable, file, finiteDifferences, z } from "tesseract";

  const start = Deno.env.get("START");
  if (start === "throw") throw new Error("The mesh is missing");
  if (start === "hang") await new Promise((resolve) => setTimeout(resolve, 600_000));

  export const InputSchema = z.object({
    x: differentiable(array([null], "float64")),
    read: z.string().optional(),
    note: file().optional(),
    action: z.enum(["hang", "hoard", "throw"]).optional(),
  });
  export const OutputSchema = z.object({
    y: differentiable(array([null], "float64")),
    text: z.string(),
  });

  /** Squares each element. */
  export async function apply({ x, note, read = note?.path, action }) {
    if (action) console.log("Starting to " + action);
    if (action === "throw") throw new Error("Diverged");
    if (action === "hang") await new Promise((resolve) => setTimeout(resolve, 600_000));
    for (const hoard = []; action === "hoard";) hoard.push(new Uint8Array(2 ** 25).fill(1));
    return { y: x.data.map((value) => value * value), text: read ? Deno.readTextFileSync(read) : "" };
  }

  export const { jacobian, vectorJacobianProduct } = finiteDifferences(apply);`;

/** Builds the model above as `square:TAG`. Each test file takes its own tag, to know its containers. */
export async function buildSquare(tag) {
  using model = folderWith({
    "tesseract_api.ts": SQUARE,
    "tesseract_config.yaml": JSON.stringify({
      name: "square",
      version: "1.0.0",
      description: "Squares\nnumbers",
      metadata: { team: "cfd" },
      labels: { "org.example.tier": "gold" },
      service: { path_prefix: "/models/square", resources: { cpu: 1.5, memory: "1Gi" } },
    }),
  });
  const engine = await connect();
  const [image] = await buildImage(model.path, { engine, tag });
  return { engine, image };
}

export const request = (inputs) => JSON.stringify({ inputs });

/** Posts JSON, or gets, from inside the engine's namespace, and returns the answer's text. */
export async function fetchBesideEngine(url, body) {
  const script = `const [url, body] = Deno.args;
    const init = body ? { method: "POST", body, headers: { "Content-Type": "application/json" } } : {};
    console.log(await (await fetch(url, init)).text());`;
  return succeeded(await runBesideEngine([...DENO_RUN, "-", url, body ?? ""], { input: script }));
}
