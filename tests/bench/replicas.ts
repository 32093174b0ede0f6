/**
 * How a Jacobian scales over served replicas, and what the submitting process costs an evaluation.
 * Run it with `deno run -A tests/bench/replicas.ts`; after `source .ci/slurm.sh` it times Slurm too.
 */
import process from "node:process";
import {
  assertClose,
  callModule,
  exactJacobian,
  jacobianRequest,
  modelSource,
} from "../runtime/gradients/executors/support.ts";
import { project } from "../runtime/gradients/executors/slurm/support.ts";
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
async function measureReplicas() {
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
    evaluations,
    seconds: ms / 1000,
    speedUp,
    roundTripMs,
    submitterCpuMs: cpuMs / evaluations,
  };
}

/** With a model that takes no time and an empty queue, all the time is overhead. */
async function measureSlurm() {
  using model = project(modelSource({ hook: "note(performance.now());" }));
  const began = performance.now();
  const { json } = await model.start("jacobian", jacobianRequest(20), ["--slurm-shard-size", "20"]);
  const seconds = (performance.now() - began) / 1000;
  assertClose(json.y.x, exactJacobian(20));
  // The first evaluation is the submitter's, and the second is the first on a node.
  return { seconds, startMs: Number(model.notes()[1]) };
}

/** Runs the benchmark and prints its figures. Throws if a result was wrong. */
export async function benchmarkReplicas() {
  const { evaluations, seconds, speedUp, roundTripMs, submitterCpuMs } = await measureReplicas();
  console.log([
    `A Jacobian of ${INPUTS} inputs and outputs, ${evaluations} evaluations that wait ${WAIT_MS} ms`,
    `  on ${REPLICAS} replicas: ${seconds.toFixed(2)} s, a speed-up of ${speedUp.toFixed(2)}, ` +
    `${(100 * speedUp / REPLICAS).toFixed(1)}% of the ideal`,
    `  CPU time of the submitting process, an evaluation: ${submitterCpuMs.toFixed(2)} ms`,
    `  an evaluation that takes no time, one after another: ${roundTripMs.toFixed(2)} ms`,
  ].join("\n"));
  if (!Deno.env.has("TESSERACT_TEST_SLURM")) return;
  const slurm = await measureSlurm();
  console.log([
    "A Jacobian that takes no time, on an idle one-node Slurm",
    `  the whole command, with a survey and one shard: ${slurm.seconds.toFixed(1)} s`,
    `  from a task's runtime starting to its first evaluation: ${slurm.startMs.toFixed(0)} ms`,
  ].join("\n"));
}

if (import.meta.main) await benchmarkReplicas();
