/**
 * A field's errors are all measured against its largest derivative G. Noise of level ε therefore
 * asks the same of each entry: a step of at least ε / (tolerance·G), if truncation allows it.
 */
import type { Probing } from "../evaluator.ts";
import { type Plan, type Survey } from "../plan.ts";
import {
  ACCUMULATED_ROUNDINGS,
  FEW_ELEMENTS,
  FIELD_TOLERANCE,
  LEAST_RATIO,
  LONGEST_FIRST_STEP,
  MOST_RETREATS,
  RESOLVED,
  SHORTENING,
  SIGNIFICANT,
  STATIONARY_SHIFT,
  STRIDE,
  THIRD_NODE_GAIN,
} from "./constants.ts";
import { type Field, sizeUp, stepFor } from "./fields.ts";
import { crowding, unitStep } from "./steps.ts";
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
  const floors = floorsFor(plan, fields, noise, isNoise);
  // A walk's moves are so short that one entry's truncation shows `crowding` times too small.
  const cubics = inRows(plan, cubicsOf(plan, trial, LEAST_RATIO), Math.abs);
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

  // Three nodes follow a cubic, so the fourth difference is their truncation error, and falls as h⁴.
  let [share, isCubic] = [1, false];
  for (let tries = 0; tries < MOST_RETREATS && !isCubic; tries++) {
    const long = yield* walk(plan, raise(share).map((h, j) => h > steps[j] ? h / 2 : 0));
    if (!long) break;
    const excess = inRows(plan, differences(long, 4), Math.abs).reduce((most, fourth, r) => {
      const allowed = [...floors].map(([{ tolerance, largest }, h]) => tolerance * largest[r] * h);
      const harmless = Math.max(THIRD_NODE_GAIN * ownRows[r], share * Math.min(...allowed));
      return Math.max(most, fourth > noise[r] ? fourth / harmless : 0);
    }, 1);
    const retreat = excess ** -0.25;
    share *= retreat;
    isCubic = retreat > RESOLVED;
  }
  // Near a stationary point G is no measure, and what noise leaves unknown is as good as zero.
  for (const [{ largest, bend, size }, floor] of floors) {
    ownRows.forEach((level, r) => {
      const error = level / (share * floor);
      if (error > STATIONARY_SHIFT * size * bend[r]) return;
      largest[r] = Math.max(largest[r], 2 * error / FIELD_TOLERANCE);
    });
  }
  return { steps: raise(share), largest, unchecked, noise: isCubic ? own : undefined };
}

function floorsFor(plan: Plan, fields: Field[], noise: Float64Array, isNoise: boolean): Floors {
  return new Map(fields.flatMap((field) => {
    const [needed, { size, shortest, index }] = [stepFor(field, noise), field];
    if (needed <= shortest || plan.scheme !== "central") return [];
    if (!isNoise && needed > STRIDE * shortest) return [];
    // Steps beyond the inputs' size go to one side, where noise counts for much more.
    const oneSided = needed > RESOLVED * size ? unitStep(plan, index) : 0;
    const wanted = Math.max(SIGNIFICANT * needed, oneSided);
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
  const every = Math.ceil(entries.length / FEW_ELEMENTS);
  const few = new Set(entries.filter((_, k) => k % every === every >> 1));
  const steps = plan.steps.map((step, j) => few.has(j) ? step : 0);
  const [trial, rounding] = [few.size ? yield* tryOut(plan, steps) : undefined, roundingOf(plan)];
  return levels.map((all, i) => {
    const least = Math.max(rounding[i], all / Math.sqrt(raised.length));
    return Math.min(all, Math.max(trial?.roughness[i] ?? all, least));
  });
}
