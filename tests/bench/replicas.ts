/**
 * How a Jacobian scales over served replicas, and what the submitting process costs an evaluation.
 * Run it with `deno run -A tests/bench/replicas.ts`.
 */
import process from "node:process";
import {
  assertClose,
  callModule,
  exactJacobian,
  jacobianRequest,
  modelSource,
} from "../runtime/gradients/executors/support.ts";
import { tempFolder } from "../support/cli.ts";
import { serve } from "../support/server.ts";

const REPLICAS = 8;
const WAIT_MS = 100;
const INPUTS = 500;

/** The evaluations that one machine makes for that Jacobian. */
async function localEvaluations(folder) {
  await callModule(folder.join("counting.ts"), "jacobian", jacobianRequest(INPUTS), {
    simd: false,
  });
  return (await import(folder.join("counting.ts"))).evaluations;
}

/** Times a whole call, with its checks of the replicas, and verifies the result. */
async function timeJacobian(module, servers) {
  const executor = servers.map(({ url }) => url).join(",");
  const [began, cpu] = [performance.now(), process.cpuUsage()];
  const { y } = await callModule(module, "jacobian", jacobianRequest(INPUTS), { executor });
  const ms = performance.now() - began;
  const { user, system } = process.cpuUsage(cpu);
  assertClose(y.x, exactJacobian(INPUTS), 1e-6);
  return { ms, cpuMs: (user + system) / 1000 };
}

/** The ideal is the model's waiting alone, shared evenly, with none of our checks or overheads. */
export async function benchReplicas() {
  using folder = tempFolder({
    "waiting.ts": modelSource({ hook: `await sleep(${WAIT_MS});` }),
    "instant.ts": modelSource(),
    "counting.ts": modelSource({ top: "export let evaluations = 0;", hook: "evaluations++;" }),
  });
  await using stack = new AsyncDisposableStack();
  const start = async (name) => stack.use(await serve(folder.join(name)));
  const evaluations = await localEvaluations(folder);

  const instant = [await start("instant.ts")];
  const lone = { executor: instant[0].url, executorConcurrency: 1 };
  await callModule(folder.join("instant.ts"), "jacobian", jacobianRequest(INPUTS), lone);
  const began = performance.now();
  await callModule(folder.join("instant.ts"), "jacobian", jacobianRequest(INPUTS), lone);
  const roundTripMs = (performance.now() - began) / evaluations;

  const servers = await Promise.all(Array.from({ length: REPLICAS }, () => start("waiting.ts")));
  const { ms, cpuMs } = await timeJacobian(folder.join("waiting.ts"), servers);
  const speedUp = evaluations * WAIT_MS / ms;
  return {
    replicas: REPLICAS,
    inputs: INPUTS,
    evaluations,
    seconds: ms / 1000,
    speedUp,
    shareOfIdeal: speedUp / REPLICAS,
    roundTripMs,
    submitterCpuMsPerEvaluation: cpuMs / evaluations,
  };
}

if (import.meta.main) console.log(await benchReplicas());
