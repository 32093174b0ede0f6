/** The slope at the base point from a stencil of four or six nodes, with what it may be off by. */
import type { Side, Stencil } from "./stencil.ts";

/** One output's slope from one stencil. Every error is in the slope's units. */
export interface Estimate {
  readonly step: number;
  readonly side: Side;
  readonly slope: number;
  /** How much the last two nodes changed it: truncation, and noise of any kind. */
  readonly residual: number;
  /** The slope's error for an error of 1 in each output. */
  readonly gain: number;
  /** The largest magnitude of the output. */
  readonly size: number;
  /** The slope's change over one step. */
  readonly bend: number;
  /** The power of the step that truncation grows with. */
  readonly order: number;
  /** How many of the two outermost nodes moved the output. */
  readonly moved: number;
  /** How far they moved it at most. */
  readonly rise: number;
  /** Whether one side stays still while the other goes on changing. */
  readonly flatSide: boolean;
  /** Given if each side is straight by itself. The slope is then their mean. */
  readonly kink?: { readonly slope: number; readonly residual: number };
}

/**
 * The chords (y(t) − y(0)) / t are interpolated in Newton's form and read at t = 0. Term m is the
 * divided difference over nodes 0 to m, times Π(−t_j) for j < m, so it is Σ_k weights[k]·chord k.
 */
function termWeights(nodes: readonly number[], m: number): number[] {
  return nodes.map((t, k) => {
    if (k > m) return 0;
    let weight = 1;
    // Ratio by ratio, since a product of steps may underflow.
    for (let j = 0, other = 0; j < m; j++, other++) {
      if (other === k) other++;
      weight *= -nodes[j] / (t - nodes[other]);
    }
    return weight;
  });
}

/** Returns the estimate for any element of `y`. */
export function fit({ step, side, nodes, ys }: Stencil, y: Float64Array) {
  const count = nodes.length;
  const terms = nodes.map((_, m) => termWeights(nodes, m));
  const [penultimate, last] = terms.slice(-2);
  const total = nodes.map((_, k) => terms.reduce((sum, weights) => sum + weights[k], 0));
  const onOutputs = total.map((weight, k) => weight * (step / nodes[k]));
  const gain = Math.hypot(...onOutputs, onOutputs.reduce((sum, weight) => sum + weight)) / step;
  const spread = Math.abs(2 * nodes[0] / (nodes[0] - nodes[1]));
  const chords = new Float64Array(count);

  return (i: number): Estimate => {
    let [slope, before, after, size] = [0, 0, 0, Math.abs(y[i])];
    for (let k = 0; k < count; k++) {
      chords[k] = (ys[k][i] - y[i]) / nodes[k];
      // About the first chord, so that a straight line gives no rounding of our own.
      const excess = chords[k] - chords[0];
      slope += total[k] * excess;
      before += penultimate[k] * excess;
      after += last[k] * excess;
      size = Math.max(size, Math.abs(ys[k][i]));
    }
    slope += chords[0];
    let residual = Math.max(Math.abs(before), Math.abs(after));
    // Chords can overflow where outputs do not, which only shows that the step is too long.
    if (!Number.isFinite(slope + residual)) [slope, residual] = [0, Number.MAX_VALUE];
    const bend = Math.min(spread * Math.abs(chords[0] - chords[1]), Number.MAX_VALUE / 2);
    const crooked = Math.abs(chords[0] - chords[2]) + Math.abs(chords[1] - chords[3]);
    const kink = side === 0 && crooked < 0.05 * bend
      ? { slope: (chords[2] + chords[3]) / 2, residual: 2 * crooked }
      : undefined;
    const moved = +(chords[0] !== 0) + +(chords[1] !== 0);
    const rise = step * Math.max(Math.abs(chords[0]), Math.abs(chords[1]));
    // Stairs that are wider than the step give the other side one new value at most.
    const slopesAway = (k: number) => chords[k + 2] !== 0 && ys[k][i] !== ys[k + 2][i];
    const flatSide = side === 0 && moved === 1 && slopesAway(chords[0] === 0 ? 1 : 0);
    const order = count - 2;
    return { step, side, slope, residual, gain, size, bend, order, moved, rise, kink, flatSide };
  };
}
