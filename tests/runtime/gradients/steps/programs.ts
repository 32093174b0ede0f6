/**
 * Seeded programs of several inputs, with exact gradients by dual numbers. Each is `{ x, f, exact }`:
 * `f` gives one number, and `exact` has a `[slope, sum of the slope's terms]` for each input.
 */
import { seeded } from "./battery.ts";

const { abs, atan, cos, cosh, exp, fround, log, log1p, max, min, sign, sin, sqrt, tanh } = Math;
const { hypot, sinh } = Math;

/** Each gives its value and then its partial derivatives. */
const SMOOTH = [
  (a) => [sin(a), cos(a)],
  (a) => [cos(a), -sin(a)],
  (a) => [tanh(a), cosh(a) ** -2],
  (a) => [atan(a), 1 / (1 + a * a)],
  (a) => [exp(-a * a), -2 * a * exp(-a * a)],
  (a) => [log1p(a * a), 2 * a / (1 + a * a)],
  (a) => [sqrt(1 + a * a), a / sqrt(1 + a * a)],
  (a) => [a * a, 2 * a],
  (a, b) => [a + b, 1, 1],
  (a, b) => [a + b, 1, 1],
  (a, b) => [a - b, 1, -1],
  (a, b) => [a * b, b, a],
  (a, b) => [a * b, b, a],
  (a, b) => [a / (1 + b * b), 1 / (1 + b * b), -2 * a * b / (1 + b * b) ** 2],
];
const SINGULAR = [
  (a, b) => [a / b, 1 / b, -a / b / b],
  (a) => [log(abs(a)), 1 / a],
  (a) => [sqrt(abs(a)), sign(a) / 2 / sqrt(abs(a))],
];
const PIECEWISE = [
  (a) => [abs(a), sign(a)],
  (a) => [max(a, 0), (1 + sign(a)) / 2],
  (a, b) => [min(a, b), (1 - sign(a - b)) / 2, (1 + sign(a - b)) / 2],
  (a, b) => a > 0.5 ? [b + 1, 0, 1] : [2 * b, 0, 2],
];

/** Textbook formulas that lose their digits near 0, each with its slope there. */
const CANCELLING = [
  [(x) => cos(3 * x) / x - sin(3 * x) / (3 * x * x), -3],
  [(x) => 1 / tanh(x) - 1 / x, 1 / 3],
  [(x) => (exp(x) - 1) / x, 1 / 2],
  [(x) => log(1 + x) / x, -1 / 2],
  [(x) => (1 - cos(x)) / x, 1 / 2],
  [(x) => (x - sin(x)) / (x * x), 1 / 6],
  [(x) => sqrt(1 + x) - 1, 1 / 2],
];

export function programs(random) {
  const between = (low, high) => low + (high - low) * random();
  const pick = (list) => list[Math.floor(random() * list.length)];
  const list = (n, make) => Array.from({ length: n }, (_, i) => make(i));
  const ordinary = () => between(-2, 2);
  const anySize = (decades) => () => pick([1, -1]) * 10 ** between(-decades, decades);

  function expression(operations, number, round = (value) => value) {
    const x = list(1 + Math.floor(4 * random()), () => round(number()));
    const grow = (depth) => {
      if (depth === 0) {
        return random() < 0.75 ? { input: pick([...x.keys()]) } : { constant: number() };
      }
      const operation = pick(operations);
      return { operation, operands: list(operation.length, () => grow(depth - 1)) };
    };
    const tree = grow(2 + Math.floor(3 * random()));
    const value = ({ input, constant, operation, operands }, x) =>
      round(operation ? operation(...operands.map((o) => value(o, x)))[0] : constant ?? x[input]);
    const dual = ({ input, constant, operation, operands }, j) => {
      if (!operation) return [constant ?? x[input], +(input === j), +(input === j)];
      const inner = operands.map((operand) => dual(operand, j));
      const [result, ...partials] = operation(...inner.map(([value]) => value));
      const sum = (term) => inner.reduce((all, d, k) => all + (d[2] && term(partials[k], d)), 0);
      return [result, sum((p, d) => p * d[1]), sum((p, d) => abs(p) * d[2])];
    };
    const exact = x.map((_, j) => dual(tree, j).slice(1));
    const isFinite = [value(tree, x), ...exact.flat()].every(Number.isFinite);
    return isFinite ? { x, f: (x) => value(tree, x), exact } : expression(...arguments);
  }

  /** Σ term(x_j, x_j+1) + offset, where `term` is like an operation. */
  function chain(x, term, offset = 0) {
    const f = (x) => x.reduce((sum, a, j) => sum + term(a, x[(j + 1) % x.length], j)[0], offset);
    const exact = x.map((a, j) => {
      const before = (j + x.length - 1) % x.length;
      const slope = term(a, x[(j + 1) % x.length], j)[1] + term(x[before], a, before)[2];
      return [slope, abs(slope)];
    });
    return { x, f, exact };
  }
  const size = () => Math.round(10 ** between(1.3, 2.3));
  const wave = (a, b) => [sin(a - b), cos(a - b), -cos(a - b)];
  const catenary = (a, b) => [cosh(a - b), sinh(a - b), -sinh(a - b)];
  const spring = (a, b) => [hypot(1, a - b), (a - b) / hypot(1, a - b), (b - a) / hypot(1, a - b)];
  const rosenbrock = (a, b) => [
    100 * (b - a * a) ** 2 + (1 - a) ** 2,
    -400 * a * (b - a * a) - 2 * (1 - a),
    200 * (b - a * a),
  ];

  return {
    expressions: {
      smooth: () => expression(SMOOTH, ordinary),
      singular: () => expression([...SMOOTH, ...SINGULAR], ordinary),
      piecewise: () => expression([...SMOOTH, ...PIECEWISE], ordinary),
      "badly scaled": () => expression([...SMOOTH, ...SINGULAR], anySize(4)),
      cancelling: () => {
        const [[f, slope], x] = [pick(CANCELLING), pick([1, -1]) * 10 ** between(-18, -4)];
        return { x: [x], f: ([t]) => f(t), exact: [[slope, 0]] };
      },
      "large terms": () => {
        const [c, x] = [10 ** between(2, 5.5), between(0.2, 3)];
        return { x: [x], f: ([t]) => (t + c) * (t + c) - c * c - 2 * c * t, exact: [[2 * x, 0]] };
      },
      "narrow ramp": () => {
        const [at, k, height] = [between(0.2, 3), 10 ** between(5, 9), 10 ** between(-4, 0)];
        const f = ([t]) => t + height * tanh(k * (t - at));
        return { x: [at], f, exact: [[1 + height * k, 0]] };
      },
      "power at its root": () => {
        const [at, power, slope] = [pick([0, ordinary()]), between(1.3, 3), pick([0, 1])];
        return { x: [at], f: ([t]) => slope * t + (t - at) ** power, exact: [[slope, 1e5]] };
      },
      "random noise": () => {
        const [{ x, f, exact }, level] = [expression(SMOOTH, ordinary), 10 ** between(-12, -6)];
        const draw = seeded(Math.floor(1e6 * random()));
        return { x, exact, level, f: (x) => f(x) + level * draw() };
      },
      "float32 inside": () => expression(SMOOTH, ordinary, fround),
    },
    losses: {
      "faint entries": () => {
        const x = list(size(), ordinary);
        const weights = x.map(() => 10 ** between(-10, 0));
        const term = (a, b, j) =>
          [tanh(a * b), b / cosh(a * b) ** 2, a / cosh(a * b) ** 2]
            .map((value) => weights[j] * value);
        return chain(x, term, 3);
      },
      "log-sum-exp": () => {
        const x = list(size(), ((spread) => () => spread * ordinary())(10 ** between(0, 2)));
        const f = (x) => log(x.reduce((sum, a) => sum + exp(a), 0));
        return { x, f, exact: x.map((a) => Array(2).fill(exp(a - f(x)))) };
      },
      recurrent: () => {
        const [x, decay] = [list(size(), ordinary), between(0.3, 1.2)];
        const states = (x) => x.reduce((all, a) => [tanh(decay * all[0] + a), ...all], [0]);
        let adjoint = 1 / decay;
        const slopes = states(x).slice(0, -1).map((h) => adjoint *= decay * (1 - h * h));
        return { x, f: (x) => states(x)[0], exact: slopes.reverse().map((s) => [s, abs(s)]) };
      },
      rosenbrock: () => chain(list(size(), ordinary), rosenbrock),
      "near the minimum": () => {
        const distance = 10 ** between(-4, -1);
        return chain(list(size(), () => 1 + distance * ordinary()), rosenbrock, pick([0, 1]));
      },
      "large offset": () => chain(list(size(), ordinary), wave, 10 ** between(2, 8)),
      "large offset, taken away": () => {
        const offset = 10 ** between(4, 8);
        const { x, f, exact } = chain(list(size(), ordinary), wave, offset);
        return { x, exact, f: (x) => f(x) - offset };
      },
      "far from the origin": () => {
        const [origin, term] = [10 ** between(3, 9), pick([wave, spring, catenary])];
        return chain(list(size(), () => origin + ordinary()), term);
      },
      "over many decades": () => {
        const decades = pick([1, -1]) * between(4, 16);
        const term = (a, _, j) => [(log(a) - j % 5) ** 2, 2 * (log(a) - j % 5) / a, 0];
        return chain(list(size(), () => 10 ** (decades * random())), term);
      },
      entropy: () => {
        const decades = between(3, 7);
        const term = (a) => [-a * log(a), -1 - log(a), 0];
        return chain(list(size(), () => 10 ** (-decades * random())), term);
      },
      "tiny weights": () => {
        const scale = 10 ** between(-20, -4);
        const term = (
          a,
          _,
          j,
        ) => [(tanh(a) - sin(j)) ** 2, 2 * (tanh(a) - sin(j)) / cosh(a) ** 2, 0];
        return chain(list(size(), () => scale * ordinary()), term);
      },
    },
  };
}
