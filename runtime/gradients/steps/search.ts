/** Tries further steps along a line, until each output has a slope that is known to be good. */
import { pointAt, type Probing } from "../evaluator.ts";
import { type Estimate, fit } from "./fit.ts";
import { WIDEST_TREAD } from "./line.ts";
import { elementName } from "../plan.ts";
import { ARITHMETIC } from "./precision.ts";
import type { Terrain } from "./rating.ts";
import { repeatsBase } from "../repeats_base.ts";
import type { Standard } from "./standard.ts";
import { outputsAt, type Sampler, type Stencil } from "./stencil.ts";
import { diverges, judge, type Verdict } from "./verdict.ts";

/** A derivative that no step could settle. */
export interface Doubt {
  readonly message: string;
  /** Its estimated relative error. */
  readonly error: number;
  /** Whether there is no number to give at all. */
  readonly fatal?: boolean;
}

const MOST_STEPS = 20;

/** A search that takes more steps than this asks whether the model repeats itself. */
const STEPS_BEFORE_REPEAT = 1;

/** An estimated relative error that is worth a warning, where the tolerance is smaller. */
const DOUBTFUL = 1e-3;

/** An estimated relative error that leaves no digit, nor even the sign. */
const HOPELESS = 0.5;

export interface Found {
  readonly doubt?: Doubt;
  /** Whether the line's inputs would have done better one by one. */
  readonly cramped?: boolean;
}

/** Writes the slopes of the `open` outputs. `coarse` is a step that is known to move them. */
export function* search(
  sampler: Sampler,
  standard: Standard,
  open: readonly number[],
  slopes: Float64Array,
  coarse: number,
): Probing<Found> {
  const { plan, line } = sampler;
  const { lengths } = line;
  const share = ARITHMETIC[line.precision].central;
  const terrain = {
    ...lengths,
    coarse: Math.max(coarse, lengths.tread),
    blocked: Infinity,
    share,
  };
  const ledger = new Ledger(standard, terrain, open, slopes);

  let step: number | undefined = plan.scheme === "central" ? line.step : share * lengths.scale;
  for (let tries = 0; step !== undefined && tries < MOST_STEPS; tries++) {
    const stencil: Stencil | undefined = yield* sampler.stencil(step, 4, true);
    if (stencil) {
      ledger.add(stencil);
      if (ledger.wantsMoreNodes(step)) {
        const finer = yield* sampler.onSide(step, stencil.side, 6, true);
        if (finer) ledger.add(finer);
      }
    } else if (step > ledger.longestStep) {
      terrain.blocked = step;
      ledger.review();
    } else break;
    if (tries === STEPS_BEFORE_REPEAT && ledger.isOpen) ledger.allowFor(yield* scatterOf(sampler));
    if (ledger.longestStep > 0) step = ledger.nextStep();
    else step = step > lengths.shortest ? Math.max(step / 100, lengths.shortest) : undefined;
  }
  if (ledger.longestStep > 0) return { doubt: ledger.worstDoubt(), cramped: ledger.isCramped() };
  const message = `Cannot take a step to either side of ${line.name}: ${sampler.obstacle}`;
  return { doubt: { message, error: Infinity, fatal: true } };
}

/** How far each output differs from itself at the base point, if any does. */
function* scatterOf({ plan, line }: Sampler): Probing<Float64Array | undefined> {
  const base = pointAt(plan.x);
  const [first] = yield* outputsAt(plan, [base], line, true);
  if (typeof first === "string" || repeatsBase(first, plan)) return undefined;
  const more = yield* outputsAt(plan, [base, base], line, true);
  const ys = [first, ...more.filter((y) => typeof y !== "string")];
  return plan.y.map((value, i) => Math.max(...ys.map((y) => Math.abs(y[i] - value))));
}

/** The stencils so far, and the verdict on each output that is not settled yet. */
class Ledger {
  #fits: { step: number; of: (element: number) => Estimate }[] = [];
  #open: readonly number[];
  #verdicts: Verdict[] = [];
  #cramped = false;
  #scatter?: Float64Array;

  constructor(
    readonly standard: Standard,
    readonly terrain: Terrain,
    open: readonly number[],
    readonly slopes: Float64Array,
  ) {
    this.#open = open;
  }

  get longestStep(): number {
    return this.#fits.at(-1)?.step ?? 0;
  }

  get isOpen(): boolean {
    return this.#open.length > 0;
  }

  allowFor(scatter: Float64Array | undefined): void {
    this.#scatter = scatter;
    if (scatter) this.review();
  }

  add(stencil: Stencil): void {
    const { standard, slopes } = this;
    const of = fit(stencil, standard.plan.y);
    this.#fits = this.#fits.filter(({ step }) => step !== stencil.step);
    this.#fits.push({ step: stencil.step, of });
    this.#fits.sort((a, b) => a.step - b.step);
    if (this.#fits.length === 1) {
      // With nothing to compare, most outputs pass or fail on sight, and there may be millions.
      this.#open = this.#open.filter((i) => {
        const { slope, residual, gain, size, moved } = of(i);
        const leaf = standard.leafOf(i);
        const error = residual + gain * standard.rounding(leaf, size);
        slopes[i] = slope;
        return !moved || !(error <= this.#tolerance(leaf) * this.#sizeOf(i, slope));
      });
    }
    this.review();
  }

  review(): void {
    const { standard, slopes } = this;
    if (this.#fits.length === 0) return;
    const [open, verdicts]: [number[], Verdict[]] = [[], []];
    for (const i of this.#open) {
      const leaf = standard.leafOf(i);
      const verdict = judge(this.#estimates(i), this.terrain, {
        tolerance: this.#tolerance(leaf),
        floor: this.#sizeOf(i, 0),
        scatter: this.#scatter?.[i] ?? 0,
        rounding: (size) => standard.rounding(leaf, size),
      });
      slopes[i] = verdict.slope;
      const lostInRounding = verdict.step * this.#tolerance(leaf) < this.terrain.shortest;
      this.#cramped ||= lostInRounding && verdict.step < standard.line.step;
      if (verdict.settled) {
        standard.raise(leaf, standard.weight(i) * (Math.abs(verdict.slope) - verdict.error));
      } else {
        open.push(i);
        verdicts.push(verdict);
      }
    }
    [this.#open, this.#verdicts] = [open, verdicts];
  }

  wantsMoreNodes(step: number): boolean {
    return this.#verdicts.some((verdict) => verdict.refine && verdict.step === step);
  }

  /** The wish of the output with the largest error, of those that have one. */
  nextStep(): number | undefined {
    let [step, largest]: [number | undefined, number] = [undefined, -1];
    this.#verdicts.forEach(({ next, error }, k) => {
      const weighted = error * this.standard.weight(this.#open[k]);
      if (next !== undefined && weighted > largest) [step, largest] = [next, weighted];
    });
    return step;
  }

  /** Whether the inputs' rounding counts at a chosen step, or a long search had to suit unlike inputs. */
  isCramped(): boolean {
    const { tread, scale } = this.terrain;
    return this.#cramped || (this.#fits.length > 2 && tread > 10 * WIDEST_TREAD * scale);
  }

  worstDoubt(): Doubt | undefined {
    let worst: Doubt | undefined;
    for (const [k, i] of this.#open.entries()) {
      const doubt = this.#doubtOf(i, this.#verdicts[k]);
      if (doubt?.fatal) return doubt;
      if (doubt && !(worst && worst.error >= doubt.error)) worst = doubt;
    }
    return worst;
  }

  #doubtOf(element: number, verdict: Verdict): Doubt | undefined {
    const { plan: { outputs }, line } = this.standard;
    const { slope, bend, size } = verdict;
    const estimates = this.#estimates(element);
    if (estimates.every(({ moved }) => !moved)) return undefined;
    const error = verdict.error / Math.max(this.#sizeOf(element, slope), bend);
    const leaf = this.standard.leafOf(element);
    const tolerance = this.#tolerance(leaf);
    const scatter = this.#scatter?.[element] ?? 0;
    const what = `The derivative of ${elementName(outputs, element)} along ${line.name}`;
    if (error > 0.02 && diverges(estimates, scatter + this.standard.rounding(leaf, size))) {
      const message = `${what} is not finite: the shorter the step, the larger the difference ` +
        "quotient. Move the point, or give eps to get the quotient for that step";
      return { message, error: Infinity, fatal: true };
    }
    // What is known of a zero is only that the output stays within its noise over the input's range.
    const unexplained = verdict.error * this.terrain.unit;
    const isZero = Math.abs(slope) <= 2 * verdict.error && unexplained <= 1e-12 * Math.max(size, 1);
    if (isZero || error <= Math.max(DOUBTFUL, 5 * tolerance)) return undefined;
    const found = `${slope.toPrecision(3)} ± ${verdict.error.toPrecision(1)}`;
    const message = `${what} is only known as ${found}: ${
      scatter
        ? `that output varies by ${scatter.toPrecision(1)} between calls with the same inputs. ` +
          "Seed the model's random numbers in each call, and keep no state between calls"
        : "the model is noisy or not smooth there. If you know a step that suits it, give eps"
    }`;
    return { message, error, fatal: error > HOPELESS && unexplained > Math.max(0.1 * size, 1e-5) };
  }

  #estimates(element: number): Estimate[] {
    return this.#fits.map(({ of }) => of(element));
  }

  #tolerance(leaf: number): number {
    return this.standard.tolerance(this.standard.plan.outputs[leaf]);
  }

  /** What the error of this slope is measured against. */
  #sizeOf(element: number, slope: number): number {
    const { standard } = this;
    const floor = standard.floor(standard.leafOf(element), true) / standard.weight(element);
    return Math.max(Math.abs(slope), floor);
  }
}
