/** Each case says how its loops must be placed, and is then run on the device against float64. */
import assert from "node:assert/strict";
import { runBatch } from "../../../gpu/device/run_batch.ts";
import { buildProgram } from "../../../gpu/wgsl/program.ts";
import { relativeError } from "../../support/reaction_diffusion.ts";
import { compileSource, differences, field, oneHot, testOnDevice } from "../device/support.ts";

const N = 48;
const PRELUDE = "const n = x.length; const y = new Float64Array(n);";

/** By name: the modes of its loops in source order, and the body of `apply(x, { dt, order })`. */
const CASES = {
  "a map": ["parallel", "for (let i = 0; i < n; i++) y[i] = x[i] * x[n - 1 - i];"],
  "a loop that counts down in strides": [
    "parallel",
    "const u = new Float64Array(3 * n); for (let i = 3 * n - 1; i >= 2; i -= 3) u[i - 2] = x[i % n] ** 2; return u;",
  ],
  "a recurrence": ["sequential", "for (let i = 1; i < n; i++) y[i] = 0.5 * y[i - 1] + x[i];"],
  "a read ahead of the write": [
    "parallel sequential",
    "y.set(x); for (let i = 0; i < n - 1; i++) y[i] = y[i] * y[i + 1];",
  ],
  "a reversal in place": [
    "parallel sequential",
    "y.set(x); for (let i = 0; i < n; i++) y[i] += y[n - 1 - i] ** 2;",
  ],
  "a scatter": ["sequential", "for (let i = 0; i < n; i++) y[order[i]] += x[i] ** 2;"],
  "a gather": ["parallel", "for (let i = 0; i < n; i++) y[i] = x[order[i]] ** 2;"],
  "odd cells from even ones": [
    "parallel parallel",
    `const u = new Float64Array(2 * n + 1).fill(x[0]);
     for (let i = 0; i < n; i++) u[2 * i + 1] = u[2 * i] * u[2 * i + 2] + x[i];
     return u;`,
  ],
  "overlapping windows": [
    "sequential",
    `const u = new Float64Array(2 * n + 1);
     for (let i = 0; i < n; i++) { u[2 * i] += x[i]; u[2 * i + 2] = x[i] ** 2; }
     return u;`,
  ],
  "sums, a product and extremes": [
    "sum",
    `let [sum, product, low, high, count] = [x[3], 2, Infinity, -Infinity, 0];
     for (let i = 0; i < n; i++) {
       sum = sum - x[i] ** 2 + x[0];
       product *= 0.5 + x[i];
       low = Math.min(low, x[i]);
       high = Math.max(x[i], high);
       if (x[i] > 0.55) count++;
     }
     return [sum, product, low, high, count * x[1]];`,
  ],
  "extremes found by comparing": [
    "sum",
    `let [low, high] = [x[5], 0];
     for (let i = 0; i < n; i++) { const v = x[i] ** 2; if (v > high) high = v; if (low >= v) low = v; }
     return [low, high];`,
  ],
  "the place of an extreme": [
    "sequential",
    `let [high, at] = [0, 0];
     for (let i = 0; i < n; i++) if (x[i] > high) { high = x[i]; at = i; }
     return at * high;`,
  ],
  "a running sum that is read": [
    "sequential",
    "let sum = 0; for (let i = 0; i < n; i++) { sum += x[i]; y[i] = sum ** 2; }",
  ],
  "an alternating sum": [
    "sequential",
    "let sum = 0; for (let i = 0; i < n; i++) sum = x[i] - sum; return sum;",
  ],
  "rows and columns": [
    "parallel parallel",
    `const m = new Float64Array(n * 20);
     for (let i = 0; i < n; i++) { const a = x[i]; for (let j = 1; j < 20; j += 2) m[j * n + i] = a * x[j]; }
     return m;`,
  ],
  "a double sum": [
    "sum sum",
    "let s = 0; for (let i = 0; i < n; i++) for (let j = 0; j < n; j++) s += Math.sin(x[i] * x[j]); return s;",
  ],
  "a triangle": [
    "parallel inside",
    "for (let i = 0; i < n; i++) for (let j = 0; j < i; j++) y[i] += x[i] * x[j];",
  ],
  "arrays private to an iteration": [
    "parallel inside inside",
    `for (let i = 0; i < n; i++) {
       const [long, short] = [new Float64Array(100), new Float64Array(40)];
       for (let k = 0; k < 100; k++) long[k] = short[k % 40] += x[(i + k) % n];
       for (let k = 0; k < 100; k++) y[i] += long[99 - k] * x[k % n];
     }`,
  ],
  "time stepping with a history": [
    "parallel chain parallel",
    `const u = new Float64Array(21 * n);
     u.set(x);
     for (let t = 0; t < 20; t++) {
       for (let i = 0; i < n; i++) u[(t + 1) * n + i] = u[t * n + i] * (1 - dt * u[t * n + (i + 1) % n]);
     }
     return u;`,
  ],
  "a swap and a branch on the step": [
    "parallel chain parallel sum",
    `let [u, v, total] = [Float64Array.from(x), y, 0];
     for (let t = 0; t < 30; t++) {
       for (let i = 0; i < n; i++) v[i] = 0.5 * (u[i] + Math.sin(u[(i + 1) % n]));
       [u, v] = [v, u];
       if (t % 7 === 0) for (let i = 0; i < n; i++) total += t * u[i];
     }
     return total;`,
  ],
  "a clock with growing steps": [
    "pieces",
    "let s = x[0]; for (let t = 0, h = dt; t < 1; t += h, h *= 1.01) s += h * Math.cos(s * t); return s;",
  ],
  "a generator of random numbers": [
    "pieces",
    `let seed = 7;
     for (let i = 0; i < n; i++) { seed = seed * 16807 % 2147483647; y[i] = x[i] * seed / 2147483647; }`,
  ],
  "iteration until the whole field converges": [
    "chain sum",
    `let change = 1;
     while (change > 1e-3) {
       change = 0;
       for (let i = 0; i < n; i++) { const move = 0.1 * (x[i] - y[i] ** 3 - y[i]); y[i] += move; change += move ** 2; }
       change = Math.sqrt(change);
     }`,
  ],
  "parallel loops under a test of the inputs": [
    "parallel parallel",
    `if (x[0] > x[1]) for (let i = 0; i < n; i++) y[i] = x[i] ** 2;
     else for (let i = 0; i < n; i++) y[i] = Math.exp(x[i]);`,
  ],
  "a number of steps that depends on the inputs": [
    "chain parallel",
    `const steps = Math.floor(40 * x[0]) | 0;
     for (let t = 0; t < steps; t++) for (let i = 0; i < n; i++) y[i] = 0.9 * y[i] + x[(i + t) % n] ** 2;`,
  ],
  "a long loop that ends early": [
    "pieces",
    `let s = x[0];
     for (let k = 0; k < 90000; k++) { if (k % 3 === 0) s = 0.9 * s + x[k % n]; if (k * x[1] > 50000.5) break; }
     return s;`,
  ],
  "a long sum inside a short loop": [
    "chain sum",
    `for (let i = 0; i < 40; i++) {
       let s = 0;
       for (let k = 0; k < 13000; k++) s += x[(i + k) % n];
       y[i] = s * x[i];
     }`,
  ],
};

testOnDevice(
  "loops are placed by what they touch, and give float64's derivatives",
  async (gpu, t) => {
    const x = field(N);
    const settings = { dt: 0.01, order: Int32Array.from(x, (_, i) => i * i % N) };
    for (const [name, [modes, body]] of Object.entries(CASES)) {
      await t.step(name, async () => {
        const source = `function apply(x, { dt, order }) { ${PRELUDE}\n${body}\nreturn y; }`;
        const { bound, f } = await compileSource(source, x, settings);
        const program = buildProgram(bound.kernel);
        const batch = oneHot(N, 1e-6);
        const { values, flagged } = await runBatch(gpu, bound, batch, { program });
        assert.deepEqual(flagged, []);
        const error = relativeError(values, differences(f, x, batch));
        assert.ok(error < 5e-6, `off by ${error}`);
        assert.equal(program.schedule.loops.map(({ mode }) => mode).join(" "), modes);
      });
    }
  },
);
