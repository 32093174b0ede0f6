/** A batch on the device, with what it could not do redone on the CPU, and all of it cross-checked. */
import { type DeviceBatch, type DeviceResult, directionCount } from "../../../gpu/device/batch.ts";
import { DeviceError } from "../../../gpu/device/gpu.ts";
import { signAt } from "../../../gpu/signs.ts";
import type { DeviceJob } from "./device_job.ts";
import { ARITHMETIC, coarser, precisionOf } from "../steps/precision.ts";
import { crossCheck, type Reference } from "./cross_check.ts";

/** Numbers that are asked of the CPU at once, so that redone directions are never held twice. */
const REDO_VALUES = 2 ** 22;

/** Fails with a `DeviceError` if the result is not to be used. */
export async function checkedRun(
  job: DeviceJob,
  run: (batch: DeviceBatch) => Promise<DeviceResult>,
): Promise<DeviceResult> {
  const { inputs, outputs, x, y } = job.model.base;
  const reference: Reference = {
    x,
    y,
    inputs,
    outputs: outputs.map(({ path, size, dtype, precision }) => {
      const { roundoff } = ARITHMETIC[coarser(precision, precisionOf(dtype))];
      return { path, size, roundoff: 2 * roundoff };
    }),
    evaluateAt: (point) => job.evaluateAt(point),
    quotient: (direction) => job.quotients([direction]),
  };
  for (let batch = job.batch;; batch = { ...batch, distrustKinks: true }) {
    const result = await run(batch);
    await redoFlagged(job, result);
    const wrong = await crossCheck(reference, batch, result);
    if (!wrong) return result;
    if (result.kinked.length === 0 || batch.distrustKinks) {
      throw new DeviceError(`the cross-check failed: ${wrong}`);
    }
  }
}

async function redoFlagged(job: DeviceJob, { flagged, values, quotients }: DeviceResult) {
  const { directions } = job.batch;
  const count = directionCount(directions);
  const rows = quotients.length / count;
  const most = Math.ceil(REDO_VALUES / rows);
  for (let first = 0; first < flagged.length; first += most) {
    const some = flagged.slice(first, first + most).map(({ direction }) => direction);
    const found = await job.quotients(some);
    some.forEach((direction, k) => {
      for (let i = 0; i < rows; i++) quotients[i * count + direction] = found[k * rows + i];
      if (directions.kind !== "signs") return;
      const shares = directions.steps.map((step, j) =>
        signAt(directions.key, direction, j) / (count * step)
      );
      for (let i = 0; i < rows; i++) {
        for (let j = 0; j < shares.length; j++) {
          values[i * shares.length + j] += found[k * rows + i] * shares[j];
        }
      }
    });
  }
}
