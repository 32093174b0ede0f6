import { signBits } from "../../../gpu/signs.ts";
import { Axis } from "./axis.ts";
import { Diagonal, roundToDTypes } from "./diagonal.ts";
import type { Line } from "./line.ts";
import type { Plan } from "../plan.ts";

export function lineOf(plan: Plan, direction: number): Line {
  const { directions } = plan;
  if (directions.kind === "one-hot") return new Axis(plan, direction);
  if (directions.kind === "signs") return sampleLine(plan, directions.key, direction);
  const { elements, divisor } = directions.bands[direction];
  const weights = new Float64Array(plan.x.length);
  for (const j of elements) weights[j] = directions.tangent[j] / divisor;
  return new Diagonal(plan, weights, "the tangent");
}

/** SPSA's samples differ only in their signs, so all else is worked out once, without them. */
const unsignedLines = new WeakMap<Plan, Diagonal>();

/** Draws its signs whenever it needs them, since there may be millions. */
function sampleLine(plan: Plan, key: number, sample: number): Line {
  const { x, steps } = plan;
  const name = `SPSA sample ${sample}`;
  if (!unsignedLines.has(plan)) unsignedLines.set(plan, new Diagonal(plan, steps, name));
  const unsigned = unsignedLines.get(plan)!;
  const move = (from: Float64Array, t: number, target: Float64Array) => {
    for (let j = 0, bits = 0; j < steps.length; j++, bits >>>= 1) {
      if ((j & 31) === 0) bits = signBits(key, sample, j >>> 5);
      target[j] = from[j] + t * steps[j] * (1 - 2 * (bits & 1));
    }
    return target;
  };
  const whole = () => {
    const weights = new Float64Array(steps.length);
    return new Diagonal(plan, move(weights, 1, weights), name);
  };
  const { step, given, precision, inputPrecision, leaf } = unsigned;
  return {
    name,
    step,
    given,
    precision,
    inputPrecision,
    leaf,
    get lengths() {
      return unsigned.lengths;
    },
    safeSide: () => undefined,
    taken: (t) => unsigned.taken(t),
    at: (t) => ({ fill: (target) => roundToDTypes(plan, move(x, t, target)) }),
    splitAtBounds: () => whole().splitAtBounds(),
    splitBySize: () => whole().splitBySize(),
    splitIfShort: () => whole().splitIfShort(),
  };
}
