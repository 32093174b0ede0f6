/** The policy and its cross-check, on a real device whose kernels or results are sabotaged. */
import assert from "node:assert/strict";
import { signAt } from "../../../../gpu/signs.ts";
import { programOf } from "../../../../gpu/wgsl/program.ts";
import { UserError } from "../../../../platform/errors.ts";
import { DevicePolicy } from "../../../../runtime/gradients/gpu/policy.ts";
import {
  differences,
  field,
  oneHot,
  quotient,
  signs,
  testWithAdapter,
  withSource,
} from "../../../gpu/device/support.ts";
import { stillClock } from "../../../support/clock.ts";
import { relativeError } from "../../../support/reaction_diffusion.ts";

const runBatch = (gpu, ...order) => gpu.runBatch(...order);

const N = 200;
const x = field(N);
const cotangent = Float64Array.from({ length: N + 2 }, (_, i) => Math.cos(i));

/** The last two outputs are a block a million times smaller than the rest. */
const SMOOTH = `function apply(x) {
  const y = new Float64Array(x.length + 2);
  for (let i = 0; i < x.length; i++) y[i] = 1.25 * Math.sin(x[i]) * x[(i + 1) % x.length];
  for (let i = 0; i < x.length; i++) y[x.length + i % 2] += 1e-6 * x[i] * x[i];
  return y;
}`;

const FAST = {
  pipeline: 1,
  dispatch: 1e-3,
  readback: 0.1,
  value: 1e-7,
  iteration: 1e-8,
  loneIteration: 1e-6,
};

/** Runs `body(ask, seen)`. `ask(batch, job)` offers a batch, and gives the answer with its error. */
function withPolicy(source, platform, body, at = x) {
  const seen = { lines: [], runs: 0, evaluations: 0 };
  const policy = new DevicePolicy({
    say: (_, line) => /^Compiling/.test(line) || seen.lines.push(line),
    ...platform,
    runBatch: (...args) => (seen.runs++, (platform.runBatch ?? runBatch)(...args)),
  });
  const split = `export function split({ x }) {
    const y = apply(x.data);
    return { y: y.slice(0, y.length - 2), small: y.slice(y.length - 2) };
  }`;
  return withSource(`${source}\n${split}`, at, {}, async ({ file, inputs, f }) => {
    const y = f(at);
    const leaf = (path, size) => ({
      path,
      size,
      keys: [path],
      shape: [size],
      dtype: "float64",
      precision: "float64",
    });
    const outputs = [leaf("y", y.length - 2), leaf("small", 2)];
    const call = { api: { source: { file } }, context: { signal: new AbortController().signal } };
    const model = {
      call,
      exportName: "split",
      inputs,
      base: { x: at, y, inputs: [leaf("x", at.length)], outputs },
    };
    const counted = (point) => (seen.evaluations++, f(point));
    const ask = async (batch, job = {}) => {
      const answer = await policy.run({
        setting: "gpu",
        model,
        batch,
        evaluationMs: 10,
        threads: 2,
        evaluateAt: (point) => Promise.resolve(counted(point)),
        quotients: (list) =>
          Promise.resolve(
            Float64Array.from(list.flatMap((k) => [...quotient(counted, at, batch, k)])),
          ),
        ...job,
      });
      return answer &&
        { ...answer, error: relativeError(answer.values, differences(f, at, batch)) };
    };
    // The policy corrects its estimates by the time that a batch takes.
    using _clock = stillClock();
    try {
      await body(ask, seen);
    } finally {
      await policy.close();
    }
  });
}

const TANGENT = {
  directions: { kind: "tangent", tangent: x.map((v) => v - 0.4), step: 1e-5 },
  scheme: "central",
};
const BATCHES = {
  jacobian: oneHot(N),
  forward: oneHot(N, 1e-7, "forward"),
  jvp: TANGENT,
  vjp: { ...oneHot(N), cotangent },
  spsa: signs(N, 14),
  "spsa vjp": { ...signs(N, 14), cotangent },
};

const refused = (answer, reason, label) =>
  assert.rejects(
    answer,
    (error) => error instanceof UserError && reason.test(error.message),
    label,
  );

const largest = (values) => values.reduce((most, value) => Math.max(most, Math.abs(value)), 0);

testWithAdapter(
  "a sound result passes, for a handful of evaluations",
  () =>
    withPolicy(SMOOTH, {}, async (ask, seen) => {
      for (const [name, batch] of Object.entries(BATCHES)) {
        seen.evaluations = 0;
        const { device, error } = await ask(batch);
        assert.ok(device === "gpu" && error < 1e-5, name);
        assert.ok(
          seen.evaluations > 0 && seen.evaluations <= 6,
          `${name} took ${seen.evaluations}`,
        );
      }
    }),
);

testWithAdapter("a kernel with one constant off by 0.04% fails the cross-check", () => {
  const sabotaged = (gpu, bound, batch) => {
    const program = programOf(bound.kernel);
    const code = program.shader.code.replace("1.25f", "1.2505f");
    assert.notEqual(code, program.shader.code);
    return runBatch(gpu, bound, batch, {
      program: { ...program, shader: { ...program.shader, code } },
    });
  };
  return withPolicy(SMOOTH, { runBatch: sabotaged }, async (ask) => {
    for (const [name, batch] of Object.entries(BATCHES)) {
      await refused(ask(batch), /cross-check failed/, name);
    }
  });
});

testWithAdapter("one entry that is off by twice the promise is found, wherever it is", () => {
  let spoil;
  const spoiled = async (...args) => {
    const result = await runBatch(...args);
    spoil(result);
    return result;
  };
  return withPolicy(SMOOTH, { runBatch: spoiled }, async (ask, seen) => {
    const off = (values, at, from = 0, to = values.length) =>
      values[at] += 2e-4 * largest(values.subarray(from, to));
    for (const column of [0, 37, 100, 163, N - 1]) {
      for (const name of ["jacobian", "forward"]) {
        seen.evaluations = 0;
        spoil = ({ values }) => off(values, 58 * N + column);
        await refused(ask(BATCHES[name]), new RegExp(`"y" by element ${column} of "x"`));
        assert.ok(seen.evaluations < 40);
      }
      spoil = ({ values }) => off(values, N * N + column, N * N);
      await refused(ask(BATCHES.jacobian), new RegExp(`"small" by element ${column} of "x"`));
      spoil = ({ values }) => off(values, column);
      for (const name of ["vjp", "jvp", "spsa", "spsa vjp"]) {
        await refused(ask(BATCHES[name]), /cross-check failed/, name);
      }
    }
    for (const bad of [NaN, Infinity]) {
      spoil = ({ values }) => values[17] = bad;
      for (const [name, batch] of Object.entries(BATCHES)) {
        await refused(ask(batch), /cross-check failed/, name);
      }
    }
    // Two errors that would cancel in a plain sum.
    spoil = ({ values }) => [values[3], values[4]] = [values[3] + 0.1, values[4] - 0.1];
    await refused(ask(BATCHES.jacobian), /by element [34] of/);
    // One SPSA sample, with sums that agree with it.
    for (const sample of [0, 5, 13]) {
      spoil = ({ values, quotients }) => {
        const error = 2e-4 * 14 * largest(values.subarray(N * N));
        quotients[N * 14 + sample] += error * 1e-5;
        for (let j = 0; j < N; j++) {
          values[N * N + j] += error * signAt(BATCHES.spsa.directions.key, sample, j) / 14;
        }
      };
      await refused(ask(BATCHES.spsa), new RegExp(`"small" in SPSA sample ${sample} `));
    }
  });
});

testWithAdapter("an error is found where curvature upsets every checksum by more", () => {
  let column;
  const spoiled = async (...args) => {
    const result = await runBatch(...args);
    if (column !== undefined) result.values[58 * N + column] += 2e-4 * largest(result.values);
    return result;
  };
  return withPolicy(SMOOTH, { runBatch: spoiled }, async (ask) => {
    const batch = oneHot(N, 0.05, "forward");
    assert.ok((await ask(batch)).error < 1e-5);
    for (column of [0, 37, 163, N - 1]) {
      await refused(ask(batch), new RegExp(`"y" by element ${column} of "x"`));
    }
  });
});

testWithAdapter("directions whose points take different branches are redone, and reported", () => {
  const source = `function apply(x) { return x.map((v, i) => v > ${
    x[7]
  } ? v * x[0] : 2 * v * v); }`;
  return withPolicy(source, {}, async (ask) => {
    const { device, error, note } = await ask(BATCHES.jacobian);
    assert.ok(device === "gpu+cpu" && error < 1e-9);
    assert.match(
      note,
      /1 of 200 directions redone on the CPU, because the two points take different branches/,
    );
    const spsa = await ask(BATCHES.spsa);
    assert.ok(spsa.device === "gpu+cpu" && spsa.error < 1e-9);
  });
});

testWithAdapter(
  "float32 overflow ends in the CPU's answer",
  () =>
    withPolicy("function apply(x) { return x.map((v) => Math.exp(200 * v)); }", {}, async (ask) => {
      const { device, error, note } = await ask(BATCHES.jacobian);
      assert.ok(device === "gpu+cpu" && error === 0);
      assert.match(
        note,
        /200 of 200 directions redone on the CPU, because a value overflows float32/,
      );
    }),
);

testWithAdapter(
  "a kink is crossed on the device where float32 can place it, and else redone",
  async () => {
    const source =
      "function apply(x) { return x.map((v, i) => Math.abs(v - x[(i + 1) % x.length]) + Math.max(v, 0)); }";
    await withPolicy(source, {}, async (ask) => {
      const { device, error } = await ask(oneHot(N, 1e-6));
      assert.ok(device === "gpu" && error < 1e-6);
    }, x.with(9, 0));
    // Equal neighbours: a step of 1e-6 is only some 16 float32 spacings of their values.
    await withPolicy(source, {}, async (ask) => {
      for (const step of [1e-6, 1e-9]) {
        const { device, error, note } = await ask(oneHot(N, step));
        assert.ok(device === "gpu+cpu" && error < 1e-6);
        assert.match(note, /2 of 200 directions redone on the CPU, because a kink/);
      }
    }, x.with(9, x[10]));
  },
);

testWithAdapter("a lost device costs one batch, and the next opens another", () => {
  let losses = 1;
  const losing = async (gpu, ...rest) => {
    if (losses-- > 0) await gpu.close();
    return runBatch(gpu, ...rest);
  };
  return withPolicy(SMOOTH, { runBatch: losing }, async (ask) => {
    await refused(ask(BATCHES.vjp), /because the device was lost/);
    assert.ok((await ask(BATCHES.vjp)).error < 1e-5);
  });
});

const AUTO = { setting: "auto" };
const hardware = (costs) => ({
  isSoftware: () => false,
  measureCosts: () => Promise.resolve(costs),
});

Deno.test("with no adapter, auto says so once and gpu is an error", () =>
  withPolicy(SMOOTH, { open: () => Promise.resolve(undefined) }, async (ask, seen) => {
    for (let call = 0; call < 3; call++) assert.equal(await ask(BATCHES.vjp, AUTO), undefined);
    assert.equal(seen.lines.length, 1);
    assert.match(seen.lines[0], /^Not using a GPU, because no WebGPU adapter was found/);
    await refused(ask(BATCHES.vjp), /no WebGPU adapter was found.*--device cpu/);
  }));

testWithAdapter(
  "auto never takes a software adapter, however fast",
  () =>
    withPolicy(SMOOTH, { ...hardware(FAST), isSoftware: () => true }, async (ask, seen) => {
      assert.equal(await ask(BATCHES.vjp, { ...AUTO, evaluationMs: 1e6 }), undefined);
      assert.deepEqual([seen.runs, seen.lines.length], [0, 1]);
      assert.match(seen.lines[0], /is software/);
    }),
);

testWithAdapter("auto weighs a batch's work against the device's costs", async () => {
  await withPolicy(SMOOTH, hardware(FAST), async (ask) => {
    assert.equal(await ask(BATCHES.vjp, { ...AUTO, evaluationMs: 0.01 }), undefined);
    assert.equal((await ask(BATCHES.vjp, AUTO)).device, "gpu");
    // Checking one direction costs more than evaluating it.
    assert.equal(await ask(BATCHES.jvp, AUTO), undefined);
  });
  await withPolicy(SMOOTH, hardware({ ...FAST, dispatch: 1000 }), async (ask, seen) => {
    assert.equal(await ask(BATCHES.vjp, AUTO), undefined);
    assert.match(seen.lines[0], /the CPU is estimated to be faster/);
    assert.equal((await ask(BATCHES.vjp, { ...AUTO, evaluationMs: 1000 })).device, "gpu");
  });
  await withPolicy(SMOOTH, hardware({ ...FAST, pipeline: 1000 }), async (ask) => {
    const devices = [];
    for (let call = 0; call < 8; call++) devices.push((await ask(BATCHES.vjp, AUTO))?.device);
    assert.deepEqual(
      [devices[0], devices.at(-1)],
      [undefined, "gpu"],
      "compiling pays only in time",
    );
  });
});

testWithAdapter("auto leaves a batch whose device is lost to the CPU, and goes on", () => {
  let losses = 1;
  const losing = (gpu, ...rest) => {
    const result = runBatch(gpu, ...rest);
    if (losses-- > 0) gpu.close();
    return result;
  };
  return withPolicy(SMOOTH, { ...hardware(FAST), runBatch: losing }, async (ask, seen) => {
    assert.equal(await ask(BATCHES.vjp, AUTO), undefined);
    assert.match(seen.lines.at(-1), /^Not using a GPU, because the device was lost/);
    assert.equal((await ask(BATCHES.vjp, AUTO)).device, "gpu");
  });
});

testWithAdapter("a shader that is slow to compile says so, once", () => {
  let told;
  const say = (_, line) => told.resolve(line);
  // The first batch goes on only once the line has come.
  const slow = async (gpu, bound, ...rest) => {
    if (!gpu.hasCompiled(programOf(bound.kernel))) assert.match(await told.promise, /^Compiling/);
    return runBatch(gpu, bound, ...rest);
  };
  return withPolicy(SMOOTH, { say, runBatch: slow }, async (ask) => {
    for (let call = 0; call < 2; call++) {
      told = Promise.withResolvers();
      assert.equal((await ask(BATCHES.vjp)).device, "gpu");
    }
  });
});

testWithAdapter("auto drops a result that fails, says so once, and tries ever less often", () => {
  const doubled = async (...args) => {
    const result = await runBatch(...args);
    result.values.set(result.values.map((value) => 2 * value));
    return result;
  };
  return withPolicy(SMOOTH, { ...hardware(FAST), runBatch: doubled }, async (ask, seen) => {
    for (let call = 0; call < 15; call++) assert.equal(await ask(BATCHES.vjp, AUTO), undefined);
    assert.deepEqual([seen.runs, seen.lines.length], [4, 1]);
    assert.match(seen.lines[0], /because the cross-check failed/);
  });
});

testWithAdapter(
  "a model that does not compile says where, and may still sum its SPSA on the device",
  () => {
    const source =
      "function apply(x) {\n  return x.map((v) => 1e70 * v * v + 0 * Math.random());\n}";
    return withPolicy(source, hardware(FAST), async (ask, seen) => {
      await refused(ask(BATCHES.spsa), /does not compile: .*model.js:2:\d+: .*Math.random/);
      assert.equal(await ask(BATCHES.jacobian, AUTO), undefined);
      assert.match(seen.lines[0], /model.js:2/);
      assert.equal(
        await ask({ ...signs(N, 50), cotangent: x }, AUTO),
        undefined,
        "one row does not pay",
      );
      const { device, error, note } = await ask(signs(N, 50), AUTO);
      assert.ok(device === "gpu+cpu" && error < 1e-6);
      assert.match(note, /only the SPSA sums ran there/);
    });
  },
);

testWithAdapter("a large offset in the outputs does not hide an error", () => {
  let error = 0;
  const spoiled = async (...args) => {
    const result = await runBatch(...args);
    result.values[58 * N + 37] += error;
    return result;
  };
  // At this step, float64's rounding of the outputs is a hundredth of their derivative.
  const source = "function apply(x) { return x.map((v) => 1e8 + 3 * v); }";
  const quotients = ([k]) => Promise.resolve(x.map((_, i) => i === k ? 3 : 0));
  return withPolicy(source, { runBatch: spoiled }, async (ask) => {
    assert.equal((await ask(oneHot(N, 1e-6), { quotients })).device, "gpu");
    error = 1e-3;
    await refused(ask(oneHot(N, 1e-6), { quotients }), /by element 37 of/);
  });
});
