/**
 * The derivative along one line. The first stencil is the textbook difference, and is kept for
 * every output where noise and curvature are both seen to be small. The others get a search.
 */
import { UserError } from "../../../platform/errors.ts";
import type { Probing } from "../evaluator.ts";
import { Accuracy } from "./accuracy.ts";
import type { Assessment } from "./assess.ts";
import { FEW_ENTRIES, RESOLVED, WIDEST_QUANTUM } from "./constants.ts";
import { type Doubt, doubtOf } from "./doubt.ts";
import type { Line } from "./line.ts";
import { ARITHMETIC } from "./precision.ts";
import { search } from "./search.ts";
import { failure, Sampler, type Stencil } from "./stencil.ts";
import { findFalsePower, findHiddenSlopes, roundingBand } from "./zeros.ts";

/** Writes dy/dt into `slopes`. Returns the worst element that no step could settle, if any. */
export function* slopeAlong(line: Line, slopes: Float64Array): Probing<Doubt | undefined> {
  const sampler = new Sampler(line);
  const first = yield* sampler.stencil(line.step, line.plan.scheme === "central" ? 2 : 1);
  const parts = first ? undefined : line.splitAtBounds();
  if (parts) return yield* sumOfSlopes(parts, slopes);
  const { obstacle } = sampler;
  if (!first && "thrown" in obstacle!) {
    // A guard has an inside, however narrow. A model that throws even here has none.
    if (line.given || !(yield* sampler.stencil(line.lengths.shortest, 1))) {
      throw failure(line.name, obstacle.thrown);
    }
  }
  if (line.given) {
    if (first) return void difference(line.plan.y, first, slopes);
    throw new UserError(
      `Cannot take a step of eps to either side of ${line.name}: ${obstacle!.reason}. ` +
        "Change eps, or leave it out to have steps chosen",
    );
  }

  const accuracy = new Accuracy(line);
  const { open, still } = first
    ? screen(accuracy, first, slopes)
    : { open: [...slopes.keys()].filter((i) => accuracy.weight(i) > 0), still: [] };
  for (const i of still) slopes[i] = 0;
  const zeros = still.length ? yield* findHiddenSlopes(accuracy, still, line.step) : undefined;
  const unsure = open.concat(zeros?.hidden ?? []);
  if (unsure.length === 0) return zeros?.doubt ?? (yield* findFalsePower(line, slopes));

  const found = yield* search(sampler, accuracy, unsure, slopes, zeros?.quantum);
  const doubt = found ? worstDoubt(accuracy, found) : {
    message: `Cannot take a step to either side of ${line.name}: ${sampler.obstacle!.reason}`,
    error: Infinity,
    fatal: true,
  };
  const isMixed = found && mixesUnlikeInputs(accuracy, found);
  const isLost = isMixed || (doubt && doubt.error > RESOLVED);
  const smaller = (doubt || isMixed ? line.splitBySize() : undefined) ??
    (isLost && line.elements.length <= FEW_ENTRIES ? line.halves() : undefined);
  if (smaller) return yield* sumOfSlopes(smaller, slopes);
  if (doubt?.fatal) throw new UserError(doubt.message);
  return doubt ?? zeros?.doubt ?? (yield* findFalsePower(line, slopes));
}

function* sumOfSlopes(lines: Line[], slopes: Float64Array): Probing<Doubt | undefined> {
  const first = yield* slopeAlong(lines[0], slopes);
  const rest = new Float64Array(slopes.length);
  const second = yield* slopeAlong(lines[1], rest);
  for (let i = 0; i < slopes.length; i++) slopes[i] += rest[i];
  return first ?? second;
}

function worstDoubt(accuracy: Accuracy, found: Map<number, Assessment>): Doubt | undefined {
  let worst: Doubt | undefined;
  for (const [i, assessment] of found) {
    if (accuracy.isNegligible(i, assessment.best.error)) continue;
    const doubt = doubtOf(accuracy.line, i, assessment, accuracy.demand(i));
    if (doubt?.fatal) return doubt;
    if (doubt && !(worst && worst.error >= doubt.error)) worst = doubt;
  }
  return worst;
}

/** Whether some inputs' rounding counts at a chosen step, or a long search had to suit unlike ones. */
function mixesUnlikeInputs(accuracy: Accuracy, found: Map<number, Assessment>): boolean {
  const { step, lengths: { shortest, quantum, scale } } = accuracy.line;
  const areUnlike = RESOLVED * quantum > WIDEST_QUANTUM * scale;
  return found.entries().some(([i, { best, rated }]) =>
    (best.step < step && best.step * accuracy.demand(i).tolerance(best.slope) < shortest) ||
    (rated.length > 2 && areUnlike)
  );
}

let scratch = new Float64Array(0);

/**
 * Writes the slope at 0 of the line or parabola through the base and the nodes. Returns h·|y″|, or
 * -1 where the output did not move at all, in an array that is good until the next `yield`.
 */
export function difference(
  y: Float64Array,
  { nodes: [a, b], ys: [ya, yb = ya] }: Stencil,
  slopes: Float64Array,
): Float64Array {
  const curvatures = scratch = scratch.length === y.length ? scratch : new Float64Array(y.length);
  // Weights of the two chords' slopes. They are equal when the nodes lie evenly about the base.
  const [forA, forB, spread] = b
    ? [b / (b - a), a / (a - b), Math.abs(2 * a / (a - b))]
    : [1, 0, 0];
  const other = b ?? a;
  for (let i = 0; i < y.length; i++) {
    const chordA = (ya[i] - y[i]) / a;
    const chordB = (yb[i] - y[i]) / other;
    slopes[i] = forA * chordA + forB * chordB;
    curvatures[i] = chordA === 0 && chordB === 0 ? -1 : spread * Math.abs(chordA - chordB);
  }
  return curvatures;
}

/** The error of that slope, for an error of 1 in each output. */
export function gainOf({ nodes: [a, b] }: Stencil): number {
  if (b === undefined) return 2 / Math.abs(a);
  return (Math.abs(b / a) + Math.abs(a / b)) / Math.abs(a - b) + Math.abs(1 / a + 1 / b);
}

/** Takes the first difference, and lists the outputs where it cannot be kept. */
function screen(accuracy: Accuracy, stencil: Stencil, slopes: Float64Array) {
  const { plan: { outputs, y, cotangent, survey, directions }, line, largestOfRows } = accuracy;
  const { ys: [ya, yb = ya] } = stencil;
  const [curvatures, gain] = [difference(y, stencil, slopes), gainOf(stencil)];
  const { roughness } = accuracy;
  accuracy.allowForCancellation(slopes, gain);
  // Three points cannot tell noise or an inflection from a straight line. A survey can.
  const blind = roughness ? survey!.unchecked?.includes(line.leaf!) : directions.kind !== "signs";

  for (let leaf = 0; leaf < outputs.length; leaf++) {
    const { offset, size } = outputs[leaf];
    let lead = 0;
    for (let i = offset; i < offset + size; i++) {
      let least = curvatures[i] < 0 ? 0 : Math.abs(slopes[i]) - 2 * curvatures[i];
      if (cotangent) least *= Math.abs(cotangent[i]);
      if (least > lead) lead = least;
    }
    accuracy.raise(leaf, lead);
  }

  const [open, still]: number[][] = [[], []];
  for (let leaf = 0; leaf < outputs.length; leaf++) {
    const { offset, size, precision } = outputs[leaf];
    const { roundoff, tiniest } = ARITHMETIC[precision];
    const tolerance = accuracy.tolerances[leaf];
    // Where one length rules all derivatives, y‴ ≈ 2y″²/y′, so the error is (h·y″)²/3y′.
    const mostCurvature = Math.sqrt(3 * tolerance);
    const [lead, leadOfZeros] = [accuracy.lead(leaf, true), accuracy.lead(leaf, false)];
    const independent = line.leaf !== undefined && survey?.independent[line.leaf].includes(leaf);
    // No closure may capture `i`, or V8 allocates a scope for each output of each direction.
    for (let i = offset; i < offset + size; i++) {
      const weight = cotangent ? Math.abs(cotangent[i]) : 1;
      if (weight === 0) continue;
      let noise = roundoff * Math.abs(y[i]);
      if (roughness && roughness[i] > noise) noise = roughness[i];
      const largest = largestOfRows ? largestOfRows[cotangent ? 0 : i] : 0;
      if (curvatures[i] < 0) {
        const isSeen = weight * gain * noise < tolerance * Math.max(leadOfZeros, largest);
        if (!independent && (!isSeen || (blind && !roughness))) still.push(i);
        continue;
      }
      const error = weight * gain * (noise || tiniest);
      const size = Math.max(weight * Math.abs(slopes[i]), lead, largest);
      if (blind || !(error <= tolerance * size && weight * curvatures[i] <= mostCurvature * size)) {
        const change = Math.max(Math.abs(ya[i] - y[i]), Math.abs(yb[i] - y[i]));
        (change <= roundingBand(accuracy, i) ? still : open).push(i);
      }
    }
  }
  return { open, still };
}
