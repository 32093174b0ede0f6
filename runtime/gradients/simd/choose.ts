/** Decides whether a batch runs as SIMD, and runs it again without if the cross-check fails. */
import { messageOf } from "../../../platform/errors.ts";
import { printAtLevel } from "../../runs/streams.ts";
import type { Model } from "../model.ts";
import { directionCount, type Plan } from "../plan.ts";
import { SLOW_EVALUATION_MS, threadCount } from "../threads/threads.ts";
import { KernelMismatch, Lockstep, type SharedProgram, shareProgram } from "./lockstep.ts";
import { probeFor } from "./probe.ts";

/** Fewer evaluations gain too little to pay for the one that checks them. */
const FEWEST_EVALUATIONS = 12;

/** About what it costs to load the compiler and run it once. */
const FIRST_COMPILE_MS = 100;

/** How often a server is expected to get a batch like its first. */
const SERVED_REPEATS = 100;

/** Earlier batches pay for only so much later compiling. */
const MOST_CREDIT_MS = 1000;

/** What is known of one function. */
interface Account {
  /** What its batches would take in JavaScript, less the time for compiling. Needs to reach 0. */
  creditMs: number;
  tried: boolean;
  distrusted: boolean;
  lastReason?: string;
}

const accounts = new WeakMap<object, Account>();

/**
 * Calls `run` with a model whose `localEvaluator` uses SIMD, if it compiles and that pays for a plan
 * whose base point took `firstMs`.
 */
export async function usingSimd<Result>(
  model: Model,
  plan: Plan,
  firstMs: number,
  run: (model: Model) => Promise<Result>,
): Promise<Result> {
  const { call, apply, exportName } = model;
  const eligible = call?.settings.simd && call.api.source && exportName !== undefined;
  if (!eligible || evaluationsOf(plan) < FEWEST_EVALUATIONS) return await run(model);
  const creditMs = -FIRST_COMPILE_MS / (call.isServed ? SERVED_REPEATS : 1);
  const account = accounts.get(apply) ??
    { creditMs, tried: false, distrusted: false };
  accounts.set(apply, account);
  if (account.distrusted) return await run(model);

  const decide = (laterMs: number) =>
    programIfWorthIt(model, plan, Math.min(firstMs, laterMs), account);
  // A quick function's first evaluation is mostly V8 compiling it, so the next few are timed.
  const source = account.creditMs >= 0 || firstMs >= SLOW_EVALUATION_MS
    ? await decide(Infinity)
    : decide;
  try {
    return await run({ ...model, lockstep: source && new Lockstep(source) });
  } catch (error) {
    if ((error as Error | undefined)?.name !== new KernelMismatch().name) throw error;
    account.distrusted = true;
    const reason = `the cross-check failed: ${messageOf(error)}`;
    printAtLevel(call.settings, "warning", `Not using SIMD any more, because ${reason}`);
    return await run(model);
  }
}

async function programIfWorthIt(
  model: Model,
  plan: Plan,
  evaluationMs: number,
  account: Account,
): Promise<SharedProgram | undefined> {
  const batchMs = evaluationsOf(plan) * evaluationMs;
  account.creditMs = Math.min(account.creditMs + batchMs, MOST_CREDIT_MS);
  if (account.creditMs < 0) return undefined;

  const began = performance.now();
  const { optimise, programFor } = await import("./program.ts");
  // Slow evaluations are spread over all the threads before they are packed into lanes.
  const slow = evaluationMs >= SLOW_EVALUATION_MS;
  const threads = slow ? threadCount(model, evaluationMs) : 1;
  const isOneHot = plan.directions.kind === "one-hot";
  const found = await programFor(model, evaluationsOf(plan) / threads, isOneHot);
  if (account.tried) account.creditMs -= performance.now() - began;
  account.tried = true;
  if (typeof found !== "string") {
    if (slow) {
      await Promise.all([found.bound, found.sharing].map((it) => it && optimise(it.program)));
    }
    return shareProgram({ ...found, evaluationMs, probe: await probeFor(model, plan) });
  }

  const { settings, perturbed } = model.call!;
  if (found !== account.lastReason && !perturbed) {
    printAtLevel(settings, "info", `Not using SIMD, because ${account.lastReason = found}`);
  }
}

function evaluationsOf(plan: Plan): number {
  return directionCount(plan) * (plan.scheme === "central" ? 2 : 1);
}
