/**
 * Richardson extrapolation: the chords (y(t) − y(0)) / t of a stencil are interpolated in Newton's
 * form, and read at t = 0. The last terms of that series estimate the error of the rest.
 */
import { SAMPLING_MARGIN } from "./constants.ts";
import type { Side, Stencil } from "./stencil.ts";

/** One output's slope from one stencil. */
export interface Estimate {
  readonly step: number;
  readonly side: Side;
  readonly slope: number;
  /** The larger term beyond the second: truncation error, which grows as h², and any noise. */
  readonly residual: number;
  /** The noise level that the nodes show among themselves, without the base point. */
  readonly apart: number;
  /** The slope's error for noise of 1 in each output. */
  readonly gain: number;
  /** h·|y″|, the slope's change over one step. At a kink it is the jump of the slope. */
  readonly curvature: number;
  /** The largest magnitude of the output, and its largest change. */
  readonly size: number;
  readonly change: number;
  /** On how many sides the output changed. A one-sided stencil counts its far and its near half. */
  readonly moved: number;
  /** Whether each side is straight by itself. `slope` is then their mean. */
  readonly isKink: boolean;
}

/** Term m is the divided difference over nodes 0 to m, times Π(−t_j) for j < m, as chord weights. */
function termWeights(nodes: readonly number[], m: number): number[] {
  return nodes.map((t, k) => {
    if (k > m) return 0;
    let weight = 1;
    // Ratio by ratio, since a product of steps may underflow.
    for (let j = 0; j < m; j++) weight *= -nodes[j] / (t - nodes[j < k ? j : j + 1]);
    return weight;
  });
}

/** The weights of the divided difference over `nodes`, scaled to pass noise on at its own size. */
export function differenceWeights(nodes: readonly number[]): number[] {
  const weights = nodes.map((t) => 1 / nodes.reduce((all, u) => u === t ? all : all * (t - u), 1));
  const norm = Math.hypot(...weights);
  return weights.map((weight) => weight / norm);
}

/** Takes three nodes or four, and returns the estimate for any element of `y`. */
export function extrapolate({ step, side, nodes, ys }: Stencil, y: Float64Array) {
  const count = nodes.length;
  const terms = nodes.map((_, m) => termWeights(nodes, m));
  const [penultimate, last] = [terms[2], terms[count - 1]];
  const total = nodes.map((_, k) => terms.reduce((sum, weights) => sum + weights[k], 0));
  const onOutputs = total.map((weight, k) => weight * (step / nodes[k]));
  const gain = Math.hypot(...onOutputs, onOutputs.reduce((sum, weight) => sum + weight)) / step;
  const spread = Math.abs(2 * nodes[0] / (nodes[0] - nodes[1]));
  const third = differenceWeights(nodes.map((t) => t / step));
  const chords = new Float64Array(count);

  return (i: number): Estimate => {
    let [slope, before, after, apart, size] = [0, 0, 0, 0, Math.abs(y[i])];
    for (let k = 0; k < count; k++) {
      chords[k] = (ys[k][i] - y[i]) / nodes[k];
      // About the first chord, so that a straight line gives no rounding of our own.
      const excess = chords[k] - chords[0];
      slope += total[k] * excess;
      before += penultimate[k] * excess;
      after += last[k] * excess;
      apart += third[k] * (ys[k][i] - ys[0][i]);
      size = Math.max(size, Math.abs(ys[k][i]));
    }
    slope += chords[0];
    let residual = Math.max(Math.abs(before), Math.abs(after));
    // Chords can overflow where outputs do not, which only shows that the step is too long.
    if (!Number.isFinite(slope + residual)) [slope, residual] = [0, Number.MAX_VALUE];
    const curvature = Math.min(spread * Math.abs(chords[0] - chords[1]), Number.MAX_VALUE / 2);
    const crooked = Math.abs(chords[0] - chords[2]) + Math.abs(chords[1] - chords[3]);
    const isKink = side === 0 && SAMPLING_MARGIN * crooked < curvature;
    if (isKink) [slope, residual] = [(chords[2] + chords[3]) / 2, 2 * crooked];
    // A change that an inner node sees and the outer one does not is noise, which has no flat side.
    const flickers = (chords[2] && !chords[0]) || (chords[3] && !chords[1]);
    const moved = flickers ? 2 : +Boolean(chords[0]) + +Boolean(chords[1]);
    const change = step * Math.max(Math.abs(chords[0]), Math.abs(chords[1]));
    apart = Math.abs(apart);
    return { step, side, slope, residual, apart, gain, curvature, size, change, moved, isKink };
  };
}
