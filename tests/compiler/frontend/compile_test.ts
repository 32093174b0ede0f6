/** The cache, and the structure that back ends count on. */
import assert from "node:assert/strict";
import { compileKernel } from "../../../compiler/frontend/compile.ts";
import { importVersion } from "../../../runtime/project/version.ts";
import { mayOverlap } from "../../../compiler/ir/ir.ts";
import { eachExpr, eachStatement } from "../../../compiler/ir/walk.ts";
import { interpret } from "../ir/interpreter.ts";
import { printKernel } from "../ir/print.ts";
import { MODELS } from "../models/index.ts";
import { assertAgrees, compiled, floats, moduleOf, request, withModules } from "./support.ts";

/** How many different kernels serve these changes to the inputs. Each must agree with V8. */
function kernelsFor(body, changes) {
  return withModules(moduleOf(body), async (model) => {
    const kernels = new Set();
    for (const change of changes) kernels.add((await assertAgrees(model, request(change))).kernel);
    return kernels.size;
  });
}

function statementsOf({ kernel }, kind) {
  const found = [];
  eachStatement(kernel.body, (statement) => statement.kind === kind && found.push(statement));
  return found;
}

const times = (count, change) => Array.from({ length: count }, (_, i) => change(i));

Deno.test("new values of arrays, index arrays and float settings reuse one kernel", async () => {
  const body =
    `if (dt <= 0) throw new Error("dt"); let s = data.data[0] > 0 ? u[Number(cells.data[0])] : 0;
    for (let i = 0; i < n; i++) if (data.data[i] > 0) s += Math.exp(dt) * u[Number(cells.data[i])];
    return { y: s };`;
  const changes = times(6, (i) => ({
    x: floats(20, i),
    data: floats(20, 2 * i),
    cells: { shape: [15, 2], dtype: "int64", data: new BigInt64Array(30).fill(BigInt(i)) },
    dt: 0.5 * (i + 1),
    method: `unused ${i}`,
  }));
  assert.equal(await kernelsFor(body, changes), 1);
});

Deno.test("shapes, counts of steps and branches each get a kernel, and keep it", async () => {
  const body = `let s = p; for (let i = 0; i < Math.round(1 / dt); i++) s = Math.sin(s) + u[n - 1];
    return { y: method === "heun" ? s : -s };`;
  const changes = [{}, { dt: 0.0501 }, { dt: 0.04 }, { x: floats(21) }, { method: "euler" }, {}];
  assert.equal(await kernelsFor(body, changes), 4);
});

Deno.test("a whole setting that keeps changing stops costing a kernel each time", async () => {
  const body =
    `let seed = more.seed; return { y: u.map((v, i) => v * (seed = Math.imul(seed, 69069) + i | 0) + (i + more.seed) % 3) };`;
  assert.equal(await kernelsFor(body, times(9, (i) => ({ seed: 100 + i }))), 3);
});

Deno.test("a size may come from an integer array", async () => {
  const body = `return { y: new Float64Array(Number(cells.data[0])).fill(p) };`;
  const cells = (size) => ({ cells: { shape: [1], dtype: "int64", data: BigInt64Array.of(size) } });
  assert.equal(await kernelsFor(body, [3n, 5n, 3n].map(cells)), 2);
});

Deno.test("a refusal for one request does not stick to another", () =>
  withModules(moduleOf(`return { y: steps > 9 ? Math.random() : p };`), async (model) => {
    assert.equal((await compileKernel(model, request({ steps: 10 }))).ok, false);
    await assertAgrees(model, request({ steps: 1 }));
  }));

Deno.test("an edit after the load does not change the kernel", () =>
  withModules({
    "model.js": `import { k } from "./k.js"; export const apply = ({ p }) => ({ y: k * p });`,
    "k.js": "export const k = 2;",
  }, async (model) => {
    await importVersion(String(model.moduleUrl));
    await Deno.writeTextFile(new URL("./k.js", model.moduleUrl), "export const k = 3;");
    assert.deepEqual([...interpret(await compiled(model))], [1.4]);
  }));

Deno.test("the example is two counted loops with no checks, over arrays that are apart", async () => {
  const [model] = MODELS;
  const bound = await compiled(model, { ...model, inputs: model.inputs() });
  const [step] = statementsOf(bound, "for").filter(({ counter }) => counter.name === "step");
  const [cells] = step.body;
  const [store] = cells.body;
  const loads = [];
  eachExpr(store.value, (expr) => expr.kind === "load" && loads.push(expr));
  assert.ok(loads.length >= 3 && loads.every((load) => !mayOverlap(cells, store, load)));
  assert.ok(!step.varying && !store.base.varying && store.value.varying);
  assert.deepEqual(statementsOf(bound, "check"), []);
  assert.match(cells.location.file, /reaction_diffusion.tesseract_api\.ts$/);
  const operationsPerCell = bound.kernel.work / (32 * 50);
  assert.ok(operationsPerCell > 10 && operationsPerCell < 40, `${operationsPerCell}`);
});

Deno.test("a sum is written as one, even under a condition and in nested loops", () =>
  withModules(
    moduleOf(
      `let s = 0; for (const v of u) for (const w of data.data) if (w > 0) s += v * w; return { y: s };`,
    ),
    async (model) => {
      const bound = await compiled(model);
      assert.equal(statementsOf(bound, "set").length, 1);
      assert.match(printKernel(bound.kernel), /(~s_\d+) = add\(\1, /);
    },
  ));

Deno.test("outputs that are not asked for cost nothing", () =>
  withModules(moduleOf(`return { y: p, other: u.map(Math.exp) };`), async (model) => {
    assert.equal((await compiled(model)).kernel.body.length, 1);
  }));

Deno.test("leaves give the place and shape of each input and output", () =>
  withModules(
    moduleOf(`return { y: [[p, 1, 2], [3, 4, 5]], more: { z: [u[0]] } };`),
    async (model) => {
      const { kernel } = await compiled(model, {
        ...request(),
        outputPaths: [["more", "z", 0], ["y"]],
      });
      assert.deepEqual(kernel.inputs.map(({ offset, shape }) => [offset, shape]), [[0, [20]], [20, [
        6,
        6,
      ]], [56, []]]);
      assert.deepEqual(kernel.outputs.map(({ offset, shape }) => [offset, shape]), [[0, []], [1, [
        2,
        3,
      ]]]);
    },
  ));

Deno.test("each loop has the line that the author wrote it on", () =>
  withModules(
    moduleOf(`for (let t = 0; t < steps; t++) {
      for (const i of u.keys()) u[i] *= p;
      u.forEach((v, i) => {
        u[i] = Math.sin(v);
      });
    }
    while (p > 0.1) {
      p /= 2;
    }
    return { y: u[0] + p };`),
    async (model) => {
      const bound = await compiled(model);
      const loops = [...statementsOf(bound, "for"), ...statementsOf(bound, "loop")];
      assert.deepEqual(loops.filter((it) => !it.implicit).map((it) => it.location.line), [
        2,
        3,
        4,
        8,
      ]);
    },
  ));

Deno.test("a faithful kernel keeps every bit, and faults where the model prints", () =>
  withModules(
    moduleOf(
      `if (p > 1) console.log(...u); return { y: steps ? u.map((v) => v ** 3 + v ** 7 + v ** 2) : Math.hypot(...u) };`,
    ),
    async (model) => {
      const bound = await compiled(model, { ...request(), faithful: true });
      const { apply } = await import(model.moduleUrl);
      assert.deepEqual(interpret(bound), apply(request().inputs).y);
      assert.throws(() => interpret(bound, bound.x.with(-1, 2)), /the model prints/);
      assert.notEqual((await compiled(model)).kernel, bound.kernel);
      const { refusal } = await compileKernel(model, { ...request({ steps: 0 }), faithful: true });
      assert.match(refusal.construct, /hypot/);
    },
  ));

Deno.test("a faithful hypot of three numbers has V8's bits", () =>
  withModules(
    moduleOf(`return { y: u.map((v, i) => Math.hypot(v, u[i >> 3 & 7] * p, u[i >> 6])) };`),
    async (model) => {
      const x = floats(5000);
      x.data.set([0, -0, NaN, Infinity, 1e300, 1e-300]);
      const given = request({ x });
      const { apply } = await import(model.moduleUrl);
      assert.deepEqual([...interpret(await compiled(model, { ...given, faithful: true }))], [
        ...apply(given.inputs).y,
      ]);
    },
  ));
