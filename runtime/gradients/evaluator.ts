/**
 * What evaluates a model. `x` is the flat concatenation of the perturbed input leaves, and `y` that
 * of the requested output leaves, each in C order.
 */

export interface Point {
  /** Overwrites all of `x` with this point. Every value is exact in its leaf's dtype. */
  fill(x: Float64Array): void;
}

/**
 * `y`, in an array that the evaluator never touches again (NaN and infinities included), or why
 * the point is not valid input, or what the model threw.
 */
export type Outcome = Float64Array | { readonly refused: string } | { readonly thrown: unknown };

export interface PointEvaluator {
  /** How many points it gains from having at once. It may be given any number. */
  readonly width: number;
  /** One outcome a point, in order. It throws only when the evaluator itself has failed. */
  evaluate(points: readonly Point[]): readonly Outcome[] | Promise<readonly Outcome[]>;
}

/** Work that yields the points it needs and is resumed with their outcomes. */
export type Probing<Result> = Generator<readonly Point[], Result, readonly Outcome[]>;

export function pointAt(values: Float64Array): Point {
  return { fill: (x) => x.set(values) };
}

/** Runs several pieces of work in rounds, as one. */
export function* together<Result>(works: readonly Probing<Result>[]): Probing<Result[]> {
  const states = works.map((work) => work.next());
  for (;;) {
    const points: Point[] = [];
    for (const state of states) if (!state.done) points.push(...state.value);
    if (points.length === 0) return states.map((state) => state.value as Result);
    const outcomes = yield points;
    let start = 0;
    states.forEach((state, k) => {
      if (!state.done) {
        states[k] = works[k].next(outcomes.slice(start, start += state.value.length));
      }
    });
  }
}

export async function runProbing<Result>(
  work: Probing<Result>,
  evaluator: PointEvaluator,
): Promise<Result> {
  let state = work.next();
  while (!state.done) state = work.next(await evaluator.evaluate(state.value));
  return state.value;
}
