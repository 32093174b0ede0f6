/**
 * A field's errors are all measured against its largest derivative G. Noise of level ε therefore
 * asks the same of each entry: a step of at least ε / (tolerance·G), if truncation allows it.
 */
import type { Probing } from "../evaluator.ts";
import type { Plan, Survey } from "../plan.ts";
import {
  ACCUMULATED_ROUNDINGS,
  FEW,
  FIELD_TOLERANCE,
  LEAST_RATIO,
  LONGEST_FIRST_STEP,
  MOST_RETREATS,
  RESOLVED,
  SAMPLING_MARGIN,
  SHORTENING,
  SIGNIFICANT,
  STATIONARY_SHIFT,
  STRIDE,
  THIRD_NODE_GAIN,
} from "./constants.ts";
import { type Field, sizeUp, stepFor } from "./fields.ts";
import { crowding } from "./steps.ts";
import { cubicsOf, differences, inRows, roundingOf, type Trial, tryOut, walk } from "./walk.ts";

/** The least step of each field that needs one. */
type Floors = ReadonlyMap<Field, number>;

export function* lengthen(
  plan: Plan,
  trial: Trial,
): Probing<Pick<Plan, "steps"> & Pick<Survey, "largest" | "unchecked" | "noise">> {
  const { inputs, x, steps } = plan;
  const rounding = roundingOf(plan);
  const levels = trial.roughness.map((level, i) => Math.max(level, rounding[i]));
  const noise = inRows(plan, levels, Math.abs);
  const fields = yield* sizeUp(plan, trial, noise);
  const largest = inputs.map((_, k) => fields.find(({ index }) => index === k)?.largest);
  // Any other roughness may be real detail, which a much longer step would pass over.
  const isNoise = trial.isNoise ||
    inRows(plan, rounding, Math.abs).every((unit, r) => noise[r] <= ACCUMULATED_ROUNDINGS * unit);
  // A walk's moves are so short that one entry's truncation shows `crowding` times too small.
  const cubics = inRows(plan, cubicsOf(plan, trial, LEAST_RATIO), Math.abs);
  const floors = floorsFor(plan, fields, noise, isNoise, cubics.some(Boolean));
  const mayHide = ({ largest, shortest }: Field) =>
    cubics.some((cubic, r) => crowding(plan) * cubic > FIELD_TOLERANCE * largest[r] * shortest);
  const unchecked = fields.filter((field) => floors.has(field) || mayHide(field))
    .map(({ index }) => index);
  if (floors.size === 0) return { steps, largest, unchecked };

  const raise = (share: number) => {
    const raised = steps.slice();
    for (const [{ index }, floor] of floors) {
      for (let j = inputs[index].offset, end = j + inputs[index].size; j < end; j++) {
        const room = trial.isSingular && Math.abs(x[j]) / SHORTENING || Infinity;
        raised[j] = Math.max(raised[j], Math.min(share * floor, room));
      }
    }
    return raised;
  };
  const own = yield* noiseOfFew(plan, raise(1), levels);
  const ownRows = inRows(plan, own, Math.abs);

  // Three nodes follow a cubic, so a fourth difference is their error. It falls as h⁴, unless the
  // step leaps over a narrow feature, so each retreat must be borne out by another walk.
  let [share, excess] = [1, Infinity];
  for (let tries = 0; tries < MOST_RETREATS && excess > SIGNIFICANT; tries++) {
    const long = yield* walk(plan, raise(share).map((h, j) => h > steps[j] ? h / 2 : 0));
    if (!long) break;
    excess = inRows(plan, differences(long, 4), Math.abs).reduce(
      (most, fourth, r) =>
        fourth > noise[r] ? Math.max(most, fourth / (THIRD_NODE_GAIN * ownRows[r])) : most,
      1,
    );
    share *= excess ** -0.25;
  }
  if (excess > SIGNIFICANT) return { steps, largest, unchecked };
  // Near a stationary point G is no measure, and what noise leaves unknown is as good as zero.
  for (const [{ largest, bend, size }, floor] of floors) {
    ownRows.forEach((level, r) => {
      const error = level / (share * floor);
      if (error > STATIONARY_SHIFT * size * bend[r]) return;
      largest[r] = Math.max(largest[r], THIRD_NODE_GAIN * error / FIELD_TOLERANCE);
    });
  }
  return { steps: raise(share), largest, unchecked, noise: own };
}

function floorsFor(
  plan: Plan,
  fields: Field[],
  noise: Float64Array,
  isNoise: boolean,
  isCubic: boolean,
): Floors {
  return new Map(fields.flatMap((field) => {
    const [needed, { size, shortest }] = [stepFor(field, noise), field];
    if (needed <= shortest || plan.scheme !== "central") return [];
    if (!isNoise && (isCubic || needed > STRIDE * shortest)) return [];
    // Steps beyond the inputs' size go to one side, where noise counts for much more.
    const wanted = needed *
      (SIGNIFICANT * needed > RESOLVED * size ? SAMPLING_MARGIN : SIGNIFICANT);
    return [[field, Math.min(wanted, LONGEST_FIRST_STEP * Math.max(size, 1))]];
  }));
}

/**
 * A walk changes the rounding of every term of a sum, and a direction that of a few. So this moves
 * a few of the entries whose steps are `raised`. `levels` is the noise when all move.
 */
function* noiseOfFew(
  plan: Plan,
  raised: Float64Array,
  levels: Float64Array,
): Probing<Float64Array> {
  const entries = [...raised.keys()].filter((j) => raised[j] > STRIDE * plan.steps[j]);
  const every = Math.ceil(entries.length / FEW);
  const few = new Set(entries.filter((_, k) => k % every === every >> 1));
  const steps = plan.steps.map((step, j) => few.has(j) ? step : 0);
  const [trial, rounding] = [few.size ? yield* tryOut(plan, steps) : undefined, roundingOf(plan)];
  return levels.map((all, i) => {
    const least = Math.max(rounding[i], all / Math.sqrt(raised.length));
    return Math.min(all, Math.max(trial?.roughness[i] ?? all, least));
  });
}
