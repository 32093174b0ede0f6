/**
 * A field's errors are all measured against its largest derivative G. Noise of level ε therefore
 * asks the same of each entry: a step of at least ε / (tolerance·G), if truncation allows it.
 */
import type { Probing } from "../evaluator.ts";
import type { Plan, Survey } from "../plan.ts";
import {
  ACCUMULATED_ROUNDINGS,
  DISTINCT,
  FEW,
  FIELD_TOLERANCE,
  LEAST_RATIO,
  LONGEST_FIRST_STEP,
  MOST_RETREATS,
  ONE_SIDED_GAIN,
  RESOLVED,
  SHORTENING,
  SIGNIFICANT,
  STATIONARY_SHIFT,
  STRIDE,
  THIRD_NODE_GAIN,
} from "./constants.ts";
import { type Field, sizeUp, stepFor } from "./fields.ts";
import { crowding } from "./steps.ts";
import { cubicsOf, differences, inRows, roundingOf, type Trial, tryOut, walk } from "./walk.ts";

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
  const cubics = inRows(plan, cubicsOf(plan, trial, LEAST_RATIO), Math.abs);
  const short = fields.filter((field) => {
    const lack = stepFor(field, noise) / field.shortest;
    return plan.scheme === "central" && lack > 1 &&
      (isNoise || (lack <= STRIDE && !cubics.some(Boolean)));
  });
  // A walk's moves are so short that one entry's truncation shows `crowding` times too small.
  const mayHide = ({ largest, shortest }: Field) =>
    cubics.some((cubic, r) => crowding(plan) * cubic > FIELD_TOLERANCE * largest[r] * shortest);
  const unchecked = fields.filter((field) => short.includes(field) || mayHide(field))
    .map(({ index }) => index);
  if (short.length === 0) return { steps, largest, unchecked };

  const noisy = short.flatMap((field) => {
    const needed = stepFor(field, noise);
    return entriesOf(plan, field).filter((j) => steps[j] < needed);
  });
  const own = yield* noiseOfFew(plan, noisy, levels);
  const ownRows = inRows(plan, own, Math.abs);
  // Roughness that these entries lack is in a few others, and may be a feature of theirs.
  if (noise.some((level, r) => level > DISTINCT * Math.sqrt(x.length) * ownRows[r])) {
    return { steps, largest, unchecked };
  }

  const floors = short.map((field) => {
    const needed = stepFor(field, ownRows);
    const longest = LONGEST_FIRST_STEP * Math.max(field.size, 1);
    const floorAt = (gain: number) => Math.min(SIGNIFICANT * gain * needed, longest);
    return { field, central: floorAt(1), oneSided: floorAt(ONE_SIDED_GAIN) };
  });
  const raise = (share: number) => {
    const raised = steps.slice();
    for (const { field, central, oneSided } of floors) {
      for (const j of entriesOf(plan, field)) {
        const floor = x[j] && 2 * central > Math.abs(x[j]) ? oneSided : central;
        const room = trial.isSingular && Math.abs(x[j]) / SHORTENING || Infinity;
        raised[j] = Math.max(raised[j], Math.min(share * floor, room));
      }
    }
    return raised;
  };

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
  for (const { field: { largest, bend, size }, central } of floors) {
    ownRows.forEach((level, r) => {
      const error = level / (share * central);
      if (error > STATIONARY_SHIFT * size * bend[r]) return;
      largest[r] = Math.max(largest[r], THIRD_NODE_GAIN * error / FIELD_TOLERANCE);
    });
  }
  return { steps: raise(share), largest, unchecked, noise: own };
}

function entriesOf({ inputs }: Plan, { index }: Field): number[] {
  return Array.from({ length: inputs[index].size }, (_, k) => inputs[index].offset + k);
}

/**
 * A walk changes the rounding of every term of a sum, and a direction that of a few. So this moves
 * a few of the `entries`. `levels` is the noise when all move.
 */
function* noiseOfFew(plan: Plan, entries: number[], levels: Float64Array): Probing<Float64Array> {
  const every = Math.ceil(entries.length / FEW);
  const few = new Set(entries.filter((_, k) => k % every === every >> 1));
  const trial = yield* tryOut(plan, plan.steps.map((step, j) => few.has(j) ? step : 0));
  return roundingOf(plan).map((rounding, i) => {
    const seen = Math.max(trial?.roughness[i] || levels[i], rounding);
    // One sample may well be a tenth of an even share of the whole.
    return Math.max(seen, Math.min(seen / RESOLVED, levels[i] / Math.sqrt(plan.x.length)));
  });
}
