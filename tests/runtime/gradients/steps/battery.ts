/** Seeded scalar functions with exact derivatives, by family. Each case is [f, f′, x]. */
const { abs, atan, cos, cosh, exp, fround, log, max, min, PI, sin, sqrt, tan, tanh } = Math;

/** A small seeded generator of numbers in [0, 1). */
export function seeded(seed) {
  let state = seed * 2654435761 + 1;
  return () => {
    state = (state + 0x6d2b79f5) | 0;
    let bits = Math.imul(state ^ (state >>> 15), state | 1);
    bits ^= bits + Math.imul(bits ^ (bits >>> 7), bits | 61);
    return ((bits ^ (bits >>> 14)) >>> 0) / 2 ** 32;
  };
}

/** Smooth on the scale of 1, and with a slope well away from zero between 0.2 and 1.2. */
const SMOOTH = [
  [sin, cos],
  [exp, exp],
  [(x) => x * x, (x) => 2 * x],
  [(x) => x ** 3 + x, (x) => 3 * x * x + 1],
  [tanh, (x) => cosh(x) ** -2],
  [atan, (x) => 1 / (1 + x * x)],
  [(x) => 1 / (1 + x), (x) => -((1 + x) ** -2)],
  [(x) => 3 * x, () => 3],
];

/** Singular at zero. */
const SINGULAR = [
  [log, (x) => 1 / x],
  [sqrt, (x) => 0.5 / sqrt(x)],
  [(x) => 1 / x, (x) => -1 / (x * x)],
  [(x) => x ** 1.5, (x) => 1.5 * sqrt(x)],
  [(x) => x ** -3, (x) => -3 * x ** -4],
];

export function families(random) {
  const between = (low, high) => low + (high - low) * random();
  const power = (low, high) => 10 ** between(low, high);
  const pick = (list) => list[Math.floor(random() * list.length)];
  const smooth = () => [...pick(SMOOTH), between(0.2, 1.2)];
  const scaled = (low, high) => {
    const [[f, df, x], s, c] = [smooth(), power(low, high), power(low, high)];
    return [(t) => c * f(t / s), (t) => c * df(t / s) / s, x * s];
  };
  const offset = (high) => {
    const [[f, df, x], c] = [smooth(), power(0, high)];
    return [(t) => c + f(t), df, x];
  };
  const tiny = (low) => {
    const [f, df] = pick([SMOOTH[0], SMOOTH[1], SMOOTH[4], SMOOTH[6], SMOOTH[7]]);
    return [(t) => 1 + f(t), df, pick([1, -1]) * power(low, -1)];
  };
  const wave = (high) => {
    let x = power(0, high);
    while (abs(cos(fround(x))) < 0.1) x *= 1.01;
    return [sin, cos, fround(x)];
  };
  const nearPole = (low) => {
    const [[f, df], at, side] = [pick(SINGULAR), between(0.5, 3), pick([1, -1])];
    const x = at + side * power(low, -1);
    return [(t) => f(side * (t - at)), (t) => side * df(side * (t - at)), x];
  };
  const atBound = () => {
    const [[f, df, start], side] = [smooth(), pick([1, -1])];
    const x = fround(start);
    return [(t) => side * (t - x) < 0 ? NaN : f(t), df, x];
  };
  const steepAt = (at, low, high) => {
    const [[f, df], k] = [pick([SMOOTH[0], SMOOTH[1], SMOOTH[4], SMOOTH[5]]), power(low, high)];
    return [(t) => f(k * (t - at)), (t) => k * df(k * (t - at)), at];
  };

  return {
    float64: {
      ordinary: smooth,
      scaled: () => scaled(-30, 30),
      "singular at zero": () => [...pick(SINGULAR), power(-30, 30)],
      "offset output": () => offset(8),
      "huge offset, straight": () => {
        const [c, k] = [power(8, 18), between(0.5, 2)];
        return [(t) => c + k * t, () => k, pick([0, 1, between(-2, 2)])];
      },
      "offset input": () => {
        const [[f, df, x], c] = [smooth(), power(0, 10)];
        return [(t) => f(t - c), (t) => df(t - c), c + x];
      },
      "hidden offset": () => {
        const [[f, df, x], c] = [smooth(), power(2, 8)];
        return [
          pick([(t) => 0.3 * (c + f(t) - c), (t) => 0.3 * f(c + t - c)]),
          (t) => 0.3 * df(t),
          x,
        ];
      },
      "tiny input": () => tiny(-300),
      "tiny input, cancelling": () => [
        ...pick([
          [(t) => log(1 + t), (t) => 1 / (1 + t)],
          [(t) => exp(t) - 1, exp],
        ]),
        power(-25, -2),
      ],
      "faint slope": () => {
        const [k, x] = [power(-14, -3), between(0.2, 2)];
        return [(t) => 1 + k * t, () => k, x];
      },
      "at zero": () => steepAt(0, -9, 15),
      "at an inflection": () => steepAt(between(0.5, 2), 0, 9),
      wave: () => wave(12),
      "wave on a ramp": () => {
        const [, , x] = wave(7);
        return [(t) => 2 * t + sin(t), (t) => 2 + cos(t), x];
      },
      ripple: () => {
        const [k, x] = [power(1, 6), between(0.2, 1.2)];
        return [(t) => 2 * t + sin(k * t) / k, (t) => 2 + cos(k * t), x];
      },
      "near a pole": () => nearPole(-11),
      "near the pole of tan": () => [tan, (t) => cos(t) ** -2, PI / 2 - power(-11, -1)],
      "on a bound": atBound,
      "near a kink": () => {
        const [[f, df, x], gap] = [smooth(), pick([1, -1]) * power(-10, -2)];
        return [(t) => f(t) + 0.1 * abs(t - x + gap), (t) => df(t) + 0.1 * Math.sign(gap), x];
      },
      "near a jump": () => {
        const [[f, df, x], gap] = [smooth(), pick([1, -1]) * power(-8, -2)];
        return [(t) => f(t) + (t > x + gap), df, x];
      },
      "near a stationary point": () => {
        const at = pick([0, between(0.5, 2)]);
        return [(t) => 1 + (t - at) ** 2, (t) => 2 * (t - at), at + power(-8, -1)];
      },
      steep: () => [exp, exp, between(-600, 700)],
      flat: () => {
        const x = between(0.2, 1.2) * power(-3, 3);
        const gap = x * power(-8, 0);
        const f = pick([
          () => 7,
          (t) => max(0, t - x - gap),
          (t) => min(t, x - gap),
          (t) => max(t, x + gap),
        ]);
        return [f, () => 0, x];
      },
    },
    /** Behind a float64 schema. */
    "hidden float32": {
      throughout: () => {
        const [f, df, x] = scaled(-6, 6);
        return [(t) => fround(f(fround(t))), df, x];
      },
      "then scaled": () => {
        const [f, df, x] = smooth();
        return [(t) => 0.3 * fround(f(fround(t))), (t) => 0.3 * df(t), x];
      },
      "in one term": () => {
        const [[f, df, x]] = [smooth()];
        return [(t) => fround(f(fround(t))) + 0.1 * t, (t) => df(t) + 0.1, x];
      },
      "offset output": () => {
        const [f, df, x] = offset(3);
        return [(t) => fround(f(t)), df, x];
      },
      "tiny input": () => {
        const [f, df, x] = tiny(-20);
        return [(t) => fround(f(t)), df, x];
      },
      "printed to 6 digits": () => {
        const [f, df, x] = smooth();
        return [(t) => Number(f(t).toPrecision(6)), df, x];
      },
      "with noise": () => {
        const [[f, df, x], level] = [smooth(), power(-13, -5)];
        return [(t) => f(t) + level * (sin(t * 1e15) * 43758.5453 % 1), df, x];
      },
    },
    float32: {
      ordinary: smooth,
      scaled: () => scaled(-12, 12),
      "singular at zero": () => [...pick(SINGULAR), power(-8, 8)],
      "offset output": () => offset(3.5),
      "huge offset, straight": () => {
        const c = power(4, 9);
        return [(t) => c + t, () => 1, between(-2, 2)];
      },
      "tiny input": () => tiny(-30),
      "at zero": () => steepAt(0, -4, 8),
      wave: () => wave(6),
      "near a pole": () => nearPole(-4.5),
      "on a bound": atBound,
    },
    float16: {
      ordinary: smooth,
      scaled: () => scaled(-2, 2),
      "tiny input": () => tiny(-6),
      "at zero": () => steepAt(0, -1, 3),
    },
  };
}
