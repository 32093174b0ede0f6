/**
 * Offers a batch to a GPU. A device takes the first steps as they are, and knows nothing of the
 * schema, so the directions for which that is wrong are redone on the CPU afterwards.
 */
import type { DeviceBatch } from "../../../gpu/device/batch.ts";
import type { CpuBatch } from "../cpu_batch.ts";
import type { DeviceAnswer, DeviceJob } from "./device_job.ts";
import { pointAt } from "../evaluator.ts";
import { tryDevice } from "./try_device.ts";
import { lineOf } from "../steps/lines.ts";
import { type Model, plainEvaluator, withinSchema } from "../model.ts";
import { directionCount, type Leaf, leafAt, type Plan, resultWidth } from "../plan.ts";
import { ARITHMETIC } from "../steps/precision.ts";
import { Reduction } from "../reduction.ts";
import { range } from "../slice.ts";

/** A device's promise is 1e-4 of a block's largest entry. The step may use up this much. */
const STEP_ERROR = 5e-5;

/** Roughness within this many roundings of an output is rounding, which a device's pairs avoid. */
const ROUNDINGS = 64;

export async function offerToDevice(
  model: Model,
  cpu: CpuBatch,
  facts: Pick<DeviceJob, "setting" | "evaluationMs" | "threads">,
): Promise<DeviceAnswer | undefined> {
  const { plan } = cpu;
  const evaluator = plainEvaluator(model);
  let product: Promise<Float64Array> | undefined;
  const wholeProduct = () => product ??= cpu.values();
  const answer = await tryDevice({
    ...facts,
    model,
    batch: deviceBatch(plan),
    async evaluateAt(x) {
      const [outcome] = await evaluator.evaluate([pointAt(x)]);
      if (outcome instanceof Float64Array) return outcome;
      throw "thrown" in outcome ? outcome.thrown : new Error(outcome.refused);
    },
    quotients: (directions) =>
      plan.directions.kind === "tangent" ? wholeProduct() : rowsOf(cpu, directions),
  });
  if (!answer) return undefined;

  const chosen = plan.rules.some(({ given }) => !given);
  const refused = await refusedDirections(model, plan);
  if (plan.directions.kind === "tangent") {
    if (!chosen && refused.length === 0) return answer;
    const values = await wholeProduct();
    if (plan.outputs.every((leaf) => agree(values, answer.values, leaf))) return answer;
    return { ...answer, values, quotients: values, device: "gpu+cpu" };
  }
  const rough = chosen ? await roughDirections(cpu, answer.quotients) : [];
  const redo = [...new Set([...refused, ...rough])];
  if (redo.length === 0) return answer;
  const reduction = new Reduction(plan, answer.quotients);
  await cpu.run(redo, (slice) => reduction.add(slice));
  return { ...answer, values: reduction.finish(), device: "gpu+cpu" };
}

function deviceBatch(plan: Plan): DeviceBatch {
  const { directions, steps, scheme, cotangent } = plan;
  if (directions.kind === "signs") {
    return { directions: { ...directions, steps }, scheme, cotangent };
  }
  if (directions.kind === "one-hot") {
    // Pairs do not cancel, so a large input need not take a step that is long for fine detail.
    const capped = steps.map((step, j) => {
      const { given, precision } = plan.rules[leafAt(plan.inputs, j)];
      return given || precision !== "float64" ? step : Math.min(step, Math.max(1e-3, step / 500));
    });
    return { directions: { kind: "one-hot", steps: capped }, scheme, cotangent };
  }
  // A device adds a move to a difference, not to the input, so one step serves every band.
  const step = Math.min(...directions.bands.map((band, k) => lineOf(plan, k).step / band.divisor));
  return { directions: { kind: "tangent", tangent: directions.tangent, step }, scheme };
}

async function rowsOf(cpu: CpuBatch, directions: readonly number[]): Promise<Float64Array> {
  const width = resultWidth(cpu.plan);
  const rows = new Float64Array(directions.length * width);
  const places = new Map(directions.map((direction, place) => [direction, place]));
  await cpu.run(
    directions,
    (slice) =>
      slice.directions.forEach((direction, k) =>
        rows.set(slice.rows.subarray(k * width, (k + 1) * width), places.get(direction)! * width)
      ),
  );
  return rows;
}

/** The directions whose first step the schema refuses. */
async function refusedDirections(model: Model, plan: Plan): Promise<number[]> {
  const admitted = new Float64Array(0);
  const unchecked = {
    width: 1,
    evaluate: (points: readonly unknown[]) => points.map(() => admitted),
  };
  const checked = await withinSchema(model, unchecked);
  if (checked === unchecked) return [];
  const refused = [];
  for (const direction of range(0, directionCount(plan))) {
    const line = lineOf(plan, direction);
    const nodes = plan.scheme === "central" ? [line.step, -line.step] : [line.step];
    const outcomes = await checked.evaluate(nodes.map((t) => line.at(t)));
    if (outcomes.some((outcome) => outcome !== admitted)) refused.push(direction);
  }
  return refused;
}

/** The directions whose first step is too long for the model's finest detail. */
async function roughDirections(cpu: CpuBatch, quotients: Float64Array): Promise<number[]> {
  const { plan } = cpu;
  const { inputs, outputs, steps, cotangent, y } = plan;
  const count = directionCount(plan);
  const roughness = (await cpu.surveyed()).survey?.roughness;
  if (!roughness) {
    // With no survey to go by, every direction is compared, or one sample for all of them.
    const compared = plan.directions.kind === "signs" ? [0] : range(0, count);
    const [rows, width] = [await rowsOf(cpu, compared), resultWidth(plan)];
    const differing = compared.filter((direction, k) => {
      const row = rows.subarray(k * width, (k + 1) * width);
      const column = row.map((_, i) => quotients[i * count + direction]);
      const blocks = cotangent ? [{ offset: 0, size: 1 }] : outputs;
      return !blocks.every((block) => agree(row, column, block, plan.directions.kind === "signs"));
    });
    return plan.directions.kind === "signs" && differing.length ? range(0, count) : differing;
  }

  let detail = new Float64Array(y.length);
  for (const { offset, size, precision } of (await cpu.surveyed()).outputs) {
    const largest = y.subarray(offset, offset + size).reduce((a, b) => Math.max(a, Math.abs(b)), 0);
    const rounding = ROUNDINGS * ARITHMETIC[precision].roundoff * largest;
    for (let i = offset; i < offset + size; i++) {
      if (roughness[i] > rounding) detail[i] = roughness[i];
    }
  }
  if (cotangent) {
    detail = Float64Array.of(detail.reduce((sum, d, i) => sum + d * Math.abs(cotangent[i]), 0));
  }
  const rough = new Set<number>();
  for (const rows of cotangent ? [{ offset: 0, size: 1 }] : outputs) {
    const detailed = range(rows.offset, rows.offset + rows.size).filter((i) => detail[i] > 0);
    for (const { offset, size } of detailed.length ? inputs : []) {
      let largest = 0;
      for (let i = rows.offset; i < rows.offset + rows.size; i++) {
        for (let j = offset; j < offset + size; j++) {
          largest = Math.max(largest, Math.abs(quotients[i * count + j]));
        }
      }
      for (const i of detailed) {
        for (let j = offset; j < offset + size; j++) {
          const matters = quotients[i * count + j] !== 0;
          if (matters && detail[i] > STEP_ERROR * largest * steps[j]) rough.add(j);
        }
      }
    }
  }
  return [...rough];
}

function agree(
  exact: Float64Array,
  found: Float64Array,
  { offset, size }: Pick<Leaf, "offset" | "size">,
  roughly = false,
): boolean {
  let [gap, largest] = [0, 0];
  for (let i = offset; i < offset + size; i++) {
    gap = Math.max(gap, Math.abs(found[i] - exact[i]));
    largest = Math.max(largest, Math.abs(exact[i]));
  }
  return gap <= (roughly ? 0.03 : 2 * STEP_ERROR) * largest;
}
