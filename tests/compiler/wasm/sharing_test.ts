import assert from "node:assert/strict";
import { compileKernel } from "../../../compiler/frontend/compile.ts";
import { compileSharing } from "../../../compiler/wasm/compile.ts";
import { Group } from "../../../compiler/wasm/group.ts";
import { compiled, moduleOf, request, withModules } from "../frontend/support.ts";
import { seededRandom } from "../fuzz/random.ts";
import { MODELS } from "../models/index.ts";
import { evaluateReal } from "../models/reference.ts";
import { assertSameBits } from "./support.ts";

const AWKWARD = [0, -0, NaN, Infinity, 1];

/** Runs groups of points that each move one of a few inputs, and gives the last group's share. */
async function assertGroupsAgree(kernel, apply, given, random, groups = 3) {
  const bound = compileSharing(kernel, 2 ** 26);
  const group = Group.of(bound.program);
  const pick = (list) => list[Math.floor(random() * list.length)];
  for (let round = groups; round > 0; round--) {
    const base = kernel.x.map((value) => round > 1 && random() < 0.1 ? pick(AWKWARD) : value);
    const moved = Array.from({ length: 3 }, () => pick([...base.keys()]));
    const xs = group.xs.map((x) => {
      const j = pick(moved);
      x.set(base.with(j, round === 2 ? -base[j] : base[j] + 1e-3 * random()));
      return x.slice();
    });
    assert.equal(group.run(bound, 1e9), undefined);
    const ys = group.copyOfYs(xs.length);
    for (const [lane, x] of xs.entries()) {
      assertSameBits(ys[lane], await evaluateReal(apply, given, x), `lane ${lane}`);
    }
  }
  return group.shareDoneOnce;
}

const withKernel = (body, use) =>
  withModules(moduleOf(body), async (model) => {
    const given = { ...request(), faithful: true };
    return use(await compiled(model, given), (await import(model.moduleUrl)).apply, given);
  });

/** Sweeps over three arrays, in place and not, with sums and locals, and no branch on a value. */
function randomSweeps(random) {
  const pick = (list) => list[Math.floor(random() * list.length)];
  const element = () => `${pick(["a", "b", "c"])}[${pick(["i", "i", "(i + 1) % n", "n - 1 - i"])}]`;
  const value = (depth, locals) => {
    if (depth === 0) return pick([element(), element(), "u[i]", "0.5", "data.data[i]", ...locals]);
    const [a, b, c] = [0, 1, 2].map(() => value(Math.floor(depth * random()), locals));
    return pick([
      ...["+", "-", "*", "/", "+"].map((op) => `(${a} ${op} ${b})`),
      ...["min", "hypot", "pow", "atan2"].map((name) => `Math.${name}(${a}, ${b})`),
      ...["tanh", "abs", "sign", "round", "fround"].map((name) => `Math.${name}(${a})`),
      `(${a} < ${b} ? ${c} : 0)`,
    ]);
  };
  const statement = () =>
    pick([
      `${element()} ${pick(["=", "+="])} ${value(3, ["t", "t"])};`,
      `${element()} = ${value(2, ["t", "sum", "p"])};`,
      `sum += ${value(2, ["t"])};`,
      `if (i % 3 === step) ${element()} = t;`,
    ]);
  const sweep = () =>
    `for (let i = 0; i < n; i++) { const t = ${value(2, [])}; ${statement()} ${statement()} }
    ${pick(["", "[a, b] = [b, a];", "sum = 0;"])}`;
  return `let a = Float64Array.from(u), b = u.map((v) => v / 2), c = new Float64Array(n), sum = 0;
    for (let step = 0; step < 3; step++) { ${sweep()} ${sweep()} }
    return { y: [...a, ...b, ...c, sum] };`;
}

Deno.test("random sweeps have V8's bits in every lane, whatever their lanes share", async () => {
  const count = Number(Deno.env.get("SHARING_PROGRAMS") ?? 25);
  let shared = 0;
  for (let seed = 0; seed < count; seed++) {
    const random = seededRandom(seed);
    const body = randomSweeps(random);
    await withKernel(body, async (kernel, apply, given) => {
      if (!compileSharing(kernel, 2 ** 26)) return;
      if (await assertGroupsAgree(kernel, apply, given, random) > 0.1) shared++;
    }).catch((cause) => assert.fail(`Seed ${seed}: ${cause.message}\n${body}`));
  }
  assert.ok(shared > count / 2, `only ${shared} of ${count} shared values`);
});

Deno.test("the sample models that can share values keep their bits", async () => {
  let count = 0;
  for (const model of MODELS) {
    const given = { ...model, inputs: model.inputs(), faithful: true };
    const kernel = await compileKernel(model, given);
    if (!compileSharing(kernel, 2 ** 26)) continue;
    const { apply } = await import(model.moduleUrl);
    await assertGroupsAgree(kernel, apply, given, seededRandom(count++), 1);
  }
  assert.ok(count >= 5, `only ${count} can`);
});

Deno.test("a program says what share of its work was done once", () =>
  withKernel("return { y: u.map((v) => v * v + 1) };", (kernel) => {
    const bound = compileSharing(kernel, 2 ** 26);
    const group = Group.of(bound.program);
    const shareIfMoved = (count) => {
      group.xs.forEach((x, lane) => x.set(kernel.x.map((v, j) => j < count ? v + lane : v)));
      group.run(bound, 1e9);
      return group.shareDoneOnce;
    };
    assert.deepEqual([0, 5, 20].map(shareIfMoved), [1, 0.75, 0]);
  }));

Deno.test("lanes that may part ways share nothing, and nor does a program that is too large", async () => {
  for (
    const body of [
      "let v = u[0]; while (v < 9) v += 2; return { y: [v] };",
      "return { y: [data.data[Math.abs(u[0] * 9) & 7]] };",
    ]
  ) await withKernel(body, (kernel) => assert.equal(compileSharing(kernel, 2 ** 26), undefined));
  await withKernel("return { y: u };", (kernel) => assert.ok(!compileSharing(kernel, 1000)));
});
