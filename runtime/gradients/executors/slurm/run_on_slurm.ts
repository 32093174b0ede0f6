/**
 * A batch on Slurm waits in the queue twice at most: one job surveys the model, and one array runs
 * the directions. Each task does its own search for steps.
 */
import { UsageError } from "../../../../platform/errors.ts";
import { printInRun } from "../../../runs/capture_console.ts";
import type { BatchResult } from "../../batch.ts";
import { pointAt } from "../../evaluator.ts";
import { makePlan, withSurvey } from "../../make_plan.ts";
import { plainEvaluator } from "../../model.ts";
import { directionCount, type Plan } from "../../plan.ts";
import { Reduction } from "../../reduction.ts";
import type { Doubt } from "../../steps/search.ts";
import { range } from "../../slice.ts";
import { announce, counted, type Errand } from "../errand.ts";
import { baseOutputs, disagreement } from "../same_model.ts";
import type { Cluster } from "./cluster.ts";
import { fingerprintOf } from "./fingerprint.ts";
import { type Batch, type BatchFolder, SURVEY } from "./folder.ts";
import { inBatchFolder, storedSettings } from "./in_batch_folder.ts";
import type { Shards } from "./shards.ts";

export async function runOnSlurm(errand: Errand): Promise<BatchResult> {
  const { model: { base, outputSpecs }, call, request } = errand;
  const { api: { source }, settings } = call;
  if (!source) {
    throw new UsageError(
      "--executor slurm takes gradients only of a TypeScript Tesseract in a file that the nodes " +
        "can load. Serve any other on the nodes, and give their URLs to --executor",
    );
  }
  const { algorithm, numSamples, eps, tangent, cotangent } = errand.options;
  const options = { algorithm, numSamples, eps, tangent, cotangent };
  Deno.mkdirSync(settings.outputPath, { recursive: true });
  const { name, watched } = await fingerprintOf(errand, source, options);
  return await inBatchFolder<Batch, BatchResult>(
    name,
    call,
    "direction",
    async (folder, shards) => {
      const earlier = await resumable(folder, shards.cluster, errand);
      let seed = earlier?.seed;
      const plan = earlier?.plan ??
        makePlan(base, { ...options, seed: () => seed = errand.options.seed() });
      const batch: Batch = {
        id: earlier?.id ?? crypto.randomUUID(),
        plan,
        options,
        seed,
        outputSpecs,
        request,
        settings: storedSettings(settings, source),
        endpoint: call.endpoint.name,
        runPath: call.runPath,
        cwd: Deno.cwd(),
        watched,
      };
      folder.writeBatch(batch);
      return await gather(batch, shards, errand);
    },
  );
}

/** The batch that an earlier run left here, unless the model's outputs show that it has changed. */
async function resumable(
  folder: BatchFolder,
  cluster: Cluster,
  { model, call, options }: Errand,
): Promise<Batch | undefined> {
  const earlier = folder.readBatch();
  if (!earlier) return undefined;
  const change = await disagreement(earlier.plan, model.base.y, "exact", async () => {
    const [outcome] = await plainEvaluator(model).evaluate([pointAt(model.base.x)]);
    return baseOutputs(outcome, "this machine");
  });
  if (change) {
    announce(call, "warning", `Starting afresh, since the model has changed: ${change}`);
    await cluster.cancel();
    return undefined;
  }
  if (earlier.seed !== undefined && options.givenSeed === undefined) {
    printInRun(`SPSA goes on with the seed that it drew before, ${earlier.seed}\n`);
  }
  return earlier;
}

async function gather(
  batch: Batch,
  shards: Shards,
  { call, options }: Errand,
): Promise<BatchResult> {
  const total = directionCount(batch.plan);
  const missing = new Set(range(0, total));
  const reduction = new Reduction(batch.plan);
  const doubts: Doubt[] = [];
  let evaluations = 0;

  // A survey that needs no evaluation needs no job.
  const survey = withSurvey(batch.plan, options).next();
  let plan: Plan = survey.done ? survey.value : batch.plan;
  const unsurveyed = new Set(survey.done ? [] : [SURVEY]);

  const collect = () => {
    for (const piece of shards.folder.newPieces(batch.id)) {
      evaluations += piece.evaluations;
      if ("surveyed" in piece) {
        if (unsurveyed.delete(SURVEY)) plan = piece.surveyed;
      } else if (piece.slice.directions.filter((direction) => missing.delete(direction)).length) {
        reduction.add(piece.slice);
        for (const doubt of piece.slice.doubts) doubts.push(doubt);
      }
    }
  };
  const show = (running: number, queued: number) =>
    call.onProgress?.({ done: total - missing.size, total, running, queued });

  collect();
  const found = total - missing.size;
  if (found) announce(call, "info", `Resuming with ${found} of ${total} directions done`);
  const common = { batch: batch.id, collect };
  await shards.run({
    ...common,
    plan,
    missing: unsurveyed,
    shardSize: 1,
    onQueue: (running) => show(running, missing.size - running),
  });
  const shardSize = call.settings.slurmShardSize || chooseShardSize(total, options.evaluationMs);
  await shards.run({ ...common, plan, missing, shardSize, onQueue: show });
  const place = `Slurm (${counted(shards.count, "shard")})`;
  return { values: reduction.finish(), doubts, device: "cpu", place, evaluations };
}

/**
 * A shard pays for a launch and one more evaluation, so it should have five directions and half a
 * minute of work. That yields to having at least 8 shards, and at most 1000.
 */
function chooseShardSize(directions: number, evaluationMs: number): number {
  const worthwhile = Math.max(5, 30_000 / (2 * evaluationMs));
  return Math.ceil(Math.max(Math.min(worthwhile, directions / 8), directions / 1000));
}
