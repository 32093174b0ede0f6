/** Sizes up each field of a gradient by projecting it on random lines. */
import { type Probing, together } from "../evaluator.ts";
import { leafAt, partOf, type Plan } from "../plan.ts";
import {
  FEW,
  FIELD_TOLERANCE,
  LONGEST_LIST,
  MOST_LISTS,
  PROJECTIONS,
  RESOLVED,
  SIGNIFICANT,
  STATIONARY_SHIFT,
  STRIDE,
} from "./constants.ts";
import { ARITHMETIC } from "./precision.ts";
import { fieldsOf, typicalSize, unitStep } from "./steps.ts";
import { inRows, NODES, strides, type Trial, type Walk, walk } from "./walk.ts";

/** What is known of one field. Its arrays have an entry for each row of the result. */
export interface Field {
  /** Among the input leaves. */
  readonly index: number;
  readonly tolerance: number;
  readonly size: number;
  /** Of its steps. */
  readonly shortest: number;
  /** About its largest derivative, or 0 while noise hides that. */
  largest: Float64Array;
  /** Its typical second derivative. */
  bend: Float64Array;
}

/** The step that noise asks for. Among many rows, the one that suffers least decides. */
export function stepFor({ largest, bend, size, tolerance }: Field, noise: Float64Array): number {
  const steps = noise.map((level, r) =>
    level / (tolerance * (largest[r] || STATIONARY_SHIFT * size * bend[r] / FIELD_TOLERANCE))
  );
  return steps.filter(Number.isFinite).sort().at(noise.length > LONGEST_LIST ? 0 : -1) ?? 0;
}

/** `whole` is a walk of all inputs, and `noise` that of each row. */
export function* sizeUp(plan: Plan, whole: Trial, noise: Float64Array): Probing<Field[]> {
  const { inputs, rules, steps, x } = plan;
  const blank = (index: number): Field => ({
    index,
    tolerance: ARITHMETIC[rules[index].precision].tolerance,
    size: typicalSize(partOf(x, inputs[index])),
    shortest: partOf(steps, inputs[index]).reduce((a, b) => Math.min(a, b)),
    largest: new Float64Array(noise.length),
    bend: new Float64Array(noise.length),
  });
  const fields = fieldsOf(plan).map(blank);
  const usual = strides(plan);
  function* project(field: Field, draw: number, length?: number): Probing<void> {
    const lengths = usual.map((own, j) => leafAt(inputs, j) === field.index ? length ?? own : 0);
    const isWhole = inputs.length === 1 && !length;
    const walked = isWhole ? whole : yield* walk(plan, lengths, { nodes: 3, draw });
    if (walked) learn(plan, field, walked, noise);
  }
  yield* together(fields.map((field) => project(field, 0)));
  const isShort = (field: Field) => stepFor(field, noise) > field.shortest;
  const isHidden = (field: Field) => !field.largest.some(Boolean);
  // The other inputs' derivatives may be the largest, which matters only to a faint field.
  const lists = [...inputs.keys()].filter((k) =>
    inputs[k].size > 0 && inputs[k].size <= LONGEST_LIST && !rules[k].given
  );
  const isFaint = fields.some((field) => isShort(field) || isHidden(field));
  const others = isFaint ? lists.slice(-MOST_LISTS).map(blank) : [];
  yield* together(others.map((other) => project(other, 0)));
  const sized = [...fields, ...others];
  yield* together(fields.map(function* (field) {
    // A tiny input may just as well be a zero on an ordinary scale, and noise may hide a slope.
    const unit = unitStep(plan, field.index);
    const isLost = isHidden(field) && !field.bend.some(Boolean) &&
      (whole.isNoise || STRIDE * field.shortest < unit);
    const length = isLost ? Math.max(unit, STRIDE * field.shortest) : field.shortest;
    if (isLost) yield* project(field, 0, length);
    if (plan.scheme !== "central" || fields.length > FEW || !isShort(field)) return;
    // One projection may miss the gradient by chance, or be ruled by the entries with long steps.
    const draws = Array.from({ length: PROJECTIONS }, (_, k) => k + 1);
    yield* together(draws.map((draw) => project(field, draw, length)));
  }));

  // Another input's derivatives count too, as far as they are larger in any units.
  const [steepest, greatestChange] = [0, 1].map((power) =>
    noise.map((_, r) =>
      sized.reduce((most, f) => Math.max(most, f.largest[r] * f.size ** power), 0)
    )
  );
  for (const field of fields) {
    field.largest = field.largest.map((own, r) =>
      Math.max(own, Math.min(steepest[r], greatestChange[r] / field.size))
    );
  }
  return fields;
}

/** Along moves m of random signs, the slope Σ g·m is about ‖m‖ times the gradient's typical entry. */
function learn(plan: Plan, field: Field, { moves, ys }: Walk, noise: Float64Array): void {
  const [[y, ya, yb], [, a, b]] = [ys, NODES];
  const squares = moves.reduce((sum, move) => sum + move ** 2, 0);
  const length = Math.sqrt(squares) + Math.abs(moves.reduce((sum, move) => sum + move));
  /** Of the sum of the two chords with these weights, the part that is surely no noise. */
  const seen = (forA: number, forB: number) => {
    const values = y.map((_, i) =>
      (forA * (ya[i] - y[i]) / a + forB * (yb[i] - y[i]) / b) / (b - a)
    );
    return inRows(plan, values).map((value, r) =>
      Math.max(Math.abs(value) - noise[r] / RESOLVED, 0)
    );
  };
  field.largest = seen(b, -a).map((s, r) =>
    Math.max(SIGNIFICANT * s / length || 0, field.largest[r])
  );
  field.bend = seen(-2, 2).map((s, r) => Math.max(s / squares || 0, field.bend[r]));
}
