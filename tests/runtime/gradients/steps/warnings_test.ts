import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { array, differentiable } from "tesseract";
import { tempFolder } from "../../../support/cli.ts";
import { assertClose, jacobianOf, tesseractOf } from "../support.ts";
import { seeded } from "./battery.ts";
import { programs } from "./programs.ts";

const { abs, cos, exp, max, PI, sin, tanh } = Math;

/** The gradient of `f`, which takes arrays by name, with its cost and the run's log. */
async function gradientOf(f, inputs, endpoint = "jacobian") {
  using folder = tempFolder();
  const field = differentiable(array([null], "float64"));
  const paths = Object.keys(inputs);
  let calls = 0;
  const apply = (arrays) => (calls++, { y: [f(...paths.map((path) => arrays[path].data))] });
  const fields = Object.fromEntries(paths.map((path) => [path, field]));
  const model = tesseractOf(fields, { y: field }, apply, {}, { outputPath: folder.path });
  const found = endpoint === "jacobian"
    ? (await model.jacobian(inputs, paths, ["y"])).y
    : await model.vjp(inputs, paths, { y: [1] });
  const log = folder.join("logs/tesseract.log");
  const slopes = paths.flatMap((path) => [...found[path].data]);
  return { slopes, calls, log: existsSync(log) ? Deno.readTextFileSync(log) : "" };
}

async function assertCheapAndRight(f, inputs, exact, label) {
  for (const endpoint of ["jacobian", "vjp"]) {
    const { slopes, calls, log } = await gradientOf(f, inputs, endpoint);
    const error = max(...slopes.map((slope, j) => abs(slope - exact[j])));
    assert.ok(error <= 1e-5 * max(...exact.map(abs), 1e-9), `${label} is off by ${error}`);
    assert.ok(calls <= 3 * exact.length + 50, `${label}: ${calls} calls for ${exact.length}`);
    assert.equal(log, "", label);
  }
}

Deno.test("a smooth loss takes 3n + 50 evaluations at most, is right, and does not warn", async () => {
  for (const [name, make] of Object.entries(programs(seeded(7)).losses)) {
    for (const { x, f, exact } of Array.from({ length: 3 }, make)) {
      await assertCheapAndRight(f, { x }, exact.map(([slope]) => slope), name);
    }
  }
  const x = Array(100).fill(1);
  const bowl = (x) => x.reduce((sum, t) => sum + (t - 1) ** 2, 0);
  await assertCheapAndRight(bowl, { x }, x.map(() => 0), "a minimum");
});

Deno.test("at a minimum that is not zero, a gradient is as cheap, and does not warn", async () => {
  for (const [n, distance] of [[40, 0], [400, 0], [200, 1e-8], [200, 1e-5]]) {
    const x = Array.from({ length: n }, (_, i) => sin(i) + distance * cos(3 * i));
    const f = (x) => x.reduce((sum, t, i) => sum + exp(t - sin(i)) - (t - sin(i)), 0);
    const { slopes, calls, log } = await gradientOf(f, { x });
    const error = max(...slopes.map((slope, i) => abs(slope - Math.expm1(x[i] - sin(i)))));
    assert.ok(error < 5e-9 && calls <= 3 * n + 50, `off by ${error}, in ${calls} calls for ${n}`);
    assert.equal(log, "");
  }
});

Deno.test("one entry with finer features than the rest keeps its accuracy", async () => {
  const x = Array.from({ length: 100 }, (_, i) => 2 * sin(1 + 1.7 * i));
  for (const sharp of [3, 7, 20, 41]) {
    const f = (x) =>
      x.reduce((sum, t, i) => sum + (i === sharp ? sin(30 * t) / 30 : t * t / 4), 1e6);
    await assertCheapAndRight(
      f,
      { x },
      x.map((t, i) => i === sharp ? cos(30 * t) : t / 2),
      "sharp",
    );
  }
});

Deno.test("one entry at a sharp inflection is not lost among many", async () => {
  const x = Array.from({ length: 400 }, (_, i) => i === 7 ? 0 : 2 * sin(1 + 1.7 * i));
  for (const k of [100, 300, 1e3, 1e4]) {
    const f = (x) => x.reduce((sum, t, i) => sum + (i === 7 ? tanh(k * t) / k : sin(t)), 0);
    await assertCheapAndRight(f, { x }, x.map(cos), `a width of ${1 / k}`);
  }
});

Deno.test("a lengthened step does not leap over a narrow feature", async () => {
  for (const [K, offset] of [[1e-9, 1], [1e-8, 100], [1e-6, 1e3]]) {
    const x = Array.from({ length: 20 }, (_, i) => K * (1 + 0.5 * sin(i)));
    const f = (x) => x.reduce((sum, t, i) => sum + (i ? t : K * t / (K + t)), offset);
    assertClose((await gradientOf(f, { x })).slopes, x.map((_, i) => i ? 1 : 0.25), 1e-3);
  }
  for (const [width, offset, at] of [[1e-5, 1e3, 0.5], [1e-4, 1e5, 0], [1e-4, 1e7, 0]]) {
    const x = Array.from(
      { length: 60 },
      (_, i) => i === 7 ? at + 0.6 * width : 2 * sin(1 + 1.7 * i),
    );
    const term = (t, i) => i === 7 ? Math.hypot(t - at, width) : t * t / 4;
    const { slopes } = await gradientOf((x) => x.reduce((sum, t, i) => sum + term(t, i), offset), {
      x,
    });
    assertClose(
      [slopes[7]],
      [0.6 / Math.hypot(0.6, 1)],
      1e-2,
      `a width of ${width} beside ${offset}`,
    );
  }
});

Deno.test("a faint barrier counts at the entries that lie close to it", async () => {
  const mu = 1e-9;
  const x = Array.from({ length: 20 }, (_, i) => [1 - 3 * mu, 3 * mu][i] ?? 0.5 + 0.4 * sin(i));
  const f = (x) => x.reduce((sum, t, i) => sum + cos(i) * t - mu * Math.log(t * (1 - t)), 0);
  const exact = x.map((t, i) => cos(i) - mu / t + mu / (1 - t));
  const { slopes } = await gradientOf(f, { x });
  assert.ok(max(...slopes.map((slope, i) => abs(slope - exact[i]))) < 1e-4, `${slopes}`);
});

Deno.test("a faint feature is not taken for the noise of a large loss", async () => {
  for (const [height, width, offset] of [[0.03, 1e-5, 1e5], [0.03, 1e-5, 1e6], [1, 1e-5, 1e7]]) {
    const x = Array.from({ length: 60 }, (_, i) => i === 7 ? 0.6 * width : 2 * sin(1 + 1.7 * i));
    const term = (t, i) => t * t / 4 + (i === 7 ? height * width * tanh(t / width) : 0);
    const { slopes } = await gradientOf((x) => x.reduce((sum, t, i) => sum + term(t, i), offset), {
      x,
    });
    assertClose([slopes[7]], [x[7] / 2 + height / Math.cosh(0.6) ** 2], 1e-2, `beside ${offset}`);
  }
});

Deno.test("a loss of timestamps is as cheap, though it has periods of 0.1 s", async () => {
  const [start, k] = [1.7e9, 20 * PI];
  const t = Array.from({ length: 100 }, (_, i) => start + 50 + 50 * sin(i * i));
  const miss = (t, i) => sin(k * (t - start)) - cos(i);
  const f = (t) => t.reduce((sum, time, i) => sum + miss(time, i) ** 2, 0);
  const exact = t.map((time, i) => 2 * miss(time, i) * k * cos(k * (time - start)));
  await assertCheapAndRight(f, { t }, exact, "timestamps");
});

Deno.test("a loss is as cheap if its inputs are huge and its terms cancel", async () => {
  const fieldOf = (phase) => Array.from({ length: 30 }, (_, i) => 1e9 * sin(i * i + phase));
  const inputs = { a: fieldOf(0), b: fieldOf(1) };
  const f = (a, b) => [...a, ...b].reduce((sum, t) => sum + sin(t / 1e9), 1e6) - 1e6;
  const exact = [...inputs.a, ...inputs.b].map((t) => cos(t / 1e9) / 1e9);
  await assertCheapAndRight(f, inputs, exact, "frequencies");
});

Deno.test("a loss is as cheap if chaos amplifies its rounding", async () => {
  const h = 0.02;
  const statesOf = (u) => {
    const states = [[1, 1, 20]];
    for (const push of u) {
      const [x, y, z] = states.at(-1);
      const rates = [10 * (y - x), x * (28 - z) - y + push, x * y - 8 / 3 * z];
      states.push([x, y, z].map((value, k) => value + h * rates[k]));
    }
    return states;
  };
  const f = (u) => (([x, , z]) => (x - 8) ** 2 + (z - 27) ** 2)(statesOf(u).at(-1));
  const u = Array(300).fill(0);
  const states = statesOf(u);
  let [a, b, c] = [2 * (states[300][0] - 8), 0, 2 * (states[300][2] - 27)];
  // The adjoint of Euler's steps through the Lorenz system.
  const exact = states.slice(0, -1).reverse().map(([x, y, z]) => {
    const slope = h * b;
    [a, b, c] = [
      a + h * (-10 * a + (28 - z) * b + y * c),
      b + h * (10 * a - b + x * c),
      c + h * (-x * b - 8 / 3 * c),
    ];
    return slope;
  }).reverse();
  await assertCheapAndRight(f, { u }, exact, "Lorenz");
});

Deno.test("a steep slope at a tiny entry is not replaced by that of a long step", async () => {
  for (const [seed, length] of [[71, 200], [74, 400]]) {
    const random = seeded(seed);
    const x = Array.from({ length }, () => 10 ** (-20 * random()));
    const { slopes } = await gradientOf((x) => x.reduce((sum, t) => sum + Math.sqrt(t), 0), { x });
    assertClose(slopes, x.map((t) => 0.5 / Math.sqrt(t)), 1e-2);
  }
});

Deno.test("a faint field may stand beside an empty array", async () => {
  const x = Array.from({ length: 20 }, (_, i) => sin(i));
  const f = (x) => x.reduce((sum, t) => sum + sin(t), 1e6);
  await assertCheapAndRight(f, { x, none: [] }, x.map(cos), "an empty array");
});

Deno.test("a short array's doubt is kept beside a field, unless it changes nothing", async () => {
  const x = Array.from({ length: 20 }, (_, i) => sin(i));
  const logOf = async (term, at) =>
    (await gradientOf((x, [t]) => x.reduce((sum, a) => sum + a, term(t)), { x, t: [at] })).log;
  assert.match(await logOf((t) => Number((t / 2e11).toPrecision(3)), 2.3456e11), /along t\[0\]/);
  assert.equal(await logOf((t) => 1 + 1e-12 * tanh(5 * t), 0), "");
  assert.equal(await logOf((t) => Math.log(exp(t) + 3) - t / 4 + 1e-9 * t, 0), "");
});

Deno.test("a field is as cheap beside short arrays that are sharper, or matter more", async () => {
  const x = Array.from({ length: 200 }, (_, i) => 170 + sin(i * i));
  const spread = (x, [mean]) => x.reduce((sum, t) => sum + Math.cosh(t - mean), 0);
  const slopes = x.map((t) => Math.sinh(t - 170));
  const exact = [...slopes, -slopes.reduce((a, b) => a + b)];
  await assertCheapAndRight(spread, { x, mean: [170] }, exact, "a shared mean");
  const w = x.map((t) => t - 170);
  const faint = (w, [bias]) => exp(bias) + w.reduce((sum, t) => sum + 1e-13 * sin(t), 0);
  await assertCheapAndRight(faint, { w, bias: [0.5] }, [...w.map(() => 0), exp(0.5)], "a bias");
});

Deno.test("a long step to one side of a faint kink does not overrule a short one", async () => {
  const x = Array.from({ length: 400 }, (_, i) => i === 7 ? 0.1314 : 2 * sin(1 + 1.7 * i));
  for (const gap of [1e-6, 2e-6, 2.7e-6, 4e-6]) {
    const term = (t, i) => i === 7 ? 0.01 * abs(t - x[7] - gap) : t * t / 4;
    const { slopes } = await gradientOf((x) => x.reduce((sum, t, i) => sum + term(t, i), 1e5), {
      x,
    });
    assertClose([slopes[7]], [-0.01], 1e-2, `${gap} from the kink`);
  }
});

Deno.test("a loss is as cheap if its features are much finer than its inputs", async () => {
  const x = Array.from({ length: 200 }, (_, i) => 300 + sin(i));
  const gap = (x, i) => x[i] - x.at(i - 1);
  const f = (x) => x.reduce((sum, _, i) => sum + Math.cosh(gap(x, i)), 0);
  const slopes = x.map((_, i) => Math.sinh(gap(x, i)) - Math.sinh(gap(x, (i + 1) % 200)));
  await assertCheapAndRight(f, { x }, slopes, "temperatures");
  const near = x.map((t) => t - 300);
  const waves = (x) => x.reduce((sum, t) => sum + sin(200 * t), 0);
  await assertCheapAndRight(waves, { x: near }, near.map((t) => 200 * cos(200 * t)), "waves");
});

Deno.test("a loss's steps are not shortened into the stairs of one coarse term", async () => {
  const x = Float64Array.from({ length: 20 }, (_, i) => 1.1 + 0.8 * sin(1 + 1.7 * i));
  const f = (x) => x.reduce((sum, t, i) => sum + (i === 7 ? Math.fround(t + 300) : t * t), 0);
  assertClose((await jacobianOf(f, x)).data, x.map((t, i) => i === 7 ? 1 : 2 * t), 1e-2);
});

Deno.test("a float32 step that spans the output's features is not kept", async () => {
  const x = Float32Array.from({ length: 50 }, (_, i) => 300 + sin(i));
  const { data } = await jacobianOf((x) => x.map((t, i) => tanh(t - x[(i + 1) % 50])), x);
  const slopes = Array.from(x, (t, i) => -(Math.cosh(t - x[(i + 1) % 50]) ** -2));
  assertClose(slopes.map((_, i) => data[50 * i + (i + 1) % 50]), slopes, 1e-2);
});

Deno.test("a loss is as cheap if its many arrays matter less and less", async () => {
  const random = seeded(8);
  const layers = Array.from({ length: 30 }, () => Array.from({ length: 10 }, random));
  const weighted = (term) => (layer, k) => [...layer].map((t) => 10 ** (-k / 2) * term(t));
  const f = (...layers) => layers.flatMap(weighted(tanh)).reduce((a, b) => a + b);
  const inputs = Object.fromEntries(layers.map((layer, k) => [`layer${k}`, layer]));
  await assertCheapAndRight(f, inputs, layers.flatMap(weighted((t) => 1 - tanh(t) ** 2)), "layers");
});

Deno.test("a small block keeps its own digits beside a long one", async () => {
  const x = Array.from({ length: 50 }, (_, i) => 1 + i / 50);
  const f = (x, [a, b]) => x.reduce((sum, t) => sum + sin(t), 1e-6 * exp(a) + 1e-8 * b);
  const { slopes } = await gradientOf(f, { x, small: [0.3, 0.7] });
  assertClose(slopes.slice(50), [1e-6 * exp(0.3), 1e-8], 1e-4);
});

Deno.test("a slope that rounding hides is right, or warned of", async () => {
  const sincSlope = ([x]) => cos(PI * x) / x - sin(PI * x) / (PI * x * x);
  const brown = ([a, b]) => (a - 1e6) ** 2 + (b - 2e-6) ** 2 + (a * b - 2) ** 2;
  const brownSlopes = (
    a,
    b,
  ) => [2 * (a - 1e6) + 2 * b * (a * b - 2), 2 * (b - 2e-6 + a * (a * b - 2))];
  const cases = [
    ...[1e-7, 1e-9, -3e-10, 1e-12, -2.39e-12, 2.3e-18, 1e-30].map((
      x,
    ) => [sincSlope, [x], [-PI * PI / 3]]),
    ...[1e-9, 1e-12].map((x) => [([x]) => 1 - cos(x), [x], [x]]),
    ...[1e-9, 1e-12, -1e-14].map((x) => [([x]) => (exp(x) - 1) / x, [x], [0.5]]),
    ...[1e-6, 1e-7].map((x) => [([x]) => (1 - cos(x)) / x, [x], [0.5]]),
    ...[5e-8, 2.7e-11, 7e-15].map((x) => [([x]) => 1 / tanh(x) - 1 / x, [x], [1 / 3]]),
    ...[[1, 1], [1, 1.00001], [0.5, 1.6]].map((x) => [brown, x, brownSlopes(...x)]),
  ];
  for (const [f, x, exact] of cases) {
    const { slopes, log } = await gradientOf(f, { x });
    if (!/^Warning/.test(log)) assertClose(slopes, exact, 1e-3, `${f} at ${x}`);
  }
});
