/** The SPSA reduction on the device: Σ_k quotient(i, k)·sign(k, j) for every row i and element j. */
import { MAX_LANES } from "../wgsl/interface.ts";
import { REDUCTIONS } from "../wgsl/reductions.ts";
import type { DeviceCounts } from "./batch.ts";
import { Commands, MAX_TRIPS, type Span } from "./commands.ts";
import type { Gpu } from "./gpu.ts";

export interface SumShape {
  readonly rows: number;
  readonly inputSize: number;
  readonly lanes: number;
  /** The words at the start of the results buffer that hold quotients. */
  readonly reserved: number;
}

/** The rows that one dispatch sums. */
function tileRows(gpu: Gpu, { rows, inputSize, lanes }: SumShape): number {
  const entries = Math.min(gpu.maxBytes / 16, 2 ** 24, MAX_TRIPS / lanes);
  return Math.max(1, Math.min(rows, Math.floor(entries / inputSize)));
}

/** Makes room for the quotients and their sums. Call it before the quotients are written. */
export function reserveSums(gpu: Gpu, shape: SumShape): void {
  gpu.buffer("results", 4 * (shape.reserved + tileRows(gpu, shape) * shape.inputSize));
}

/** Adds a chunk's sums to `totals`. The spans in `also` share the first readback, and are returned. */
export async function addSums(
  gpu: Gpu,
  commands: Commands,
  shape: SumShape,
  totals: Float64Array,
  ...also: Span[]
): Promise<ArrayBuffer[]> {
  const { rows, inputSize, reserved } = shape;
  const tile = tileRows(gpu, shape);
  const others: ArrayBuffer[] = [];
  for (let first = 0; first < rows; first += tile) {
    const count = Math.min(tile, rows - first);
    const entries = count * inputSize;
    commands.dispatch(gpu.pipelines(REDUCTIONS)("spread"), entries, {
      first,
      count,
      tape: reserved,
    });
    const [tileBytes, ...rest] = await commands.read(
      ["results", reserved, entries],
      ...(first === 0 ? also : []),
    );
    others.push(...rest);
    const sums = new Float32Array(tileBytes);
    for (let k = 0, at = first * inputSize; k < entries; k++) totals[at + k] += sums[k];
  }
  return others;
}

export interface SignSumRequest {
  /** Finite, and row-major with one column a sample. */
  readonly quotients: Float64Array;
  readonly samples: number;
  readonly key: number;
  readonly inputSize: number;
}

/** The sums, rows × inputSize, for quotients that were found elsewhere. */
export function signSums(
  gpu: Gpu,
  { quotients, samples, key, inputSize }: SignSumRequest,
  signal?: AbortSignal,
): Promise<{ sums: Float64Array; counts: DeviceCounts }> {
  const rows = quotients.length / samples;
  const row = (i: number) => quotients.subarray(i * samples, (i + 1) * samples);
  // Each row is brought near 1, so float32's range does not matter.
  const scales = Float64Array.from({ length: rows }, (_, i) => scaleOf(row(i)));
  return gpu.use(async () => {
    const commands = new Commands(gpu, signal);
    const sums = new Float64Array(rows * inputSize);
    const most = Math.max(1, Math.min(MAX_LANES, Math.floor(gpu.maxBytes / 8 / rows)));
    for (let firstDirection = 0; firstDirection < samples; firstDirection += most) {
      const lanes = Math.min(most, samples - firstDirection);
      const shape = { rows, inputSize, lanes, reserved: rows * lanes };
      const scaled = new Float32Array(rows * lanes);
      for (let i = 0; i < rows; i++) {
        for (let lane = 0; lane < lanes; lane++) {
          scaled[i * lanes + lane] = quotients[i * samples + firstDirection + lane] / scales[i];
        }
      }
      reserveSums(gpu, shape);
      commands.begin({ lanes, firstDirection, inputSize, key });
      commands.upload("results", scaled);
      await addSums(gpu, commands, shape, sums);
    }
    for (let i = 0; i < rows; i++) {
      for (let j = 0; j < inputSize; j++) sums[i * inputSize + j] *= scales[i];
    }
    return { sums, counts: commands.counts };
  });
}

/** The largest magnitude, or 1 if all are 0. */
export function scaleOf(values: Float64Array): number {
  let largest = 0;
  for (let i = 0; i < values.length; i++) largest = Math.max(largest, Math.abs(values[i]));
  return largest || 1;
}
