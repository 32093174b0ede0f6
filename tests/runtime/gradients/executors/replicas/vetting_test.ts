import assert from "node:assert/strict";
import { tempFolder } from "../../../../support/cli.ts";
import { sparePort } from "../../../../support/ports.ts";
import { eventually } from "../../../../support/server.ts";
import {
  assertClose,
  callModule,
  exactJacobian,
  jacobianRequest,
  modelSource,
} from "../support.ts";
import { executorOf, flakyReplica } from "./support.ts";

const SOURCE = modelSource();
const folderOf = (source) => tempFolder({ "tesseract_api.ts": source });
const jacobian = (folder, given) => callModule(folder.path, "jacobian", jacobianRequest(4), given);

Deno.test("replicas whose versions or schemas differ are refused before any work", async () => {
  using folder = folderOf(SOURCE);
  using wider = folderOf(SOURCE.replace("max: 2", "max: 3"));
  await using one = await flakyReplica(folder.path, { given: { version: "1.0.0" } });
  await using newer = await flakyReplica(folder.path, { given: { version: "1.1.0" } });
  await using other = await flakyReplica(wider.path, { given: { version: "1.0.0" } });
  await assert.rejects(
    jacobian(folder, executorOf(one, newer)),
    /their versions are "1.[01].0" and/,
  );
  await assert.rejects(
    jacobian(folder, executorOf(one, other)),
    /schemas have [23] and [23] at .*gain.maximum/,
  );
  await assert.rejects(
    jacobian(folder, { ...executorOf(one), version: "2.0.0" }),
    /serves version 1.0.0, but this Tesseract is 2.0.0/,
  );
  assert.equal(one.calls + newer.calls + other.calls, 0);
});

Deno.test("a rolling update behind one address is seen", async () => {
  using folder = folderOf(SOURCE);
  let requests = 0;
  await using balancer = await flakyReplica(folder.path, {
    given: () => ({ version: `1.0.${requests++ % 2}` }),
  });
  await assert.rejects(jacobian(folder, executorOf(balancer)), /Two servers behind/);
});

Deno.test("a replica that would round the steps is refused", async () => {
  using folder = folderOf(SOURCE);
  using narrow = folderOf(SOURCE.replace('"float64"', '"float32"'));
  await using replica = await flakyReplica(narrow.path);
  await assert.rejects(
    jacobian(folder, executorOf(replica)),
    /float64 input "x", but it is float32/,
  );
});

Deno.test("outputs must agree with the module's, and to rounding between replicas", async () => {
  using folder = folderOf(modelSource({ options: { algorithm: "forward", eps: 1e-8 } }));
  using twin = folderOf(modelSource({ hook: "gain *= 1 + 1e-9;" }));
  using stranger = folderOf(modelSource({ hook: "gain *= 1.001;" }));
  await using near = await flakyReplica(twin.path);
  await using far = await flakyReplica(stranger.path);
  // Taking the base point's outputs from the module would be off by a tenth.
  assertClose((await jacobian(folder, executorOf(near))).y.x, exactJacobian(4), 1e-6);
  await assert.rejects(jacobian(folder, executorOf(far)), /other outputs than the Tesseract being/);

  // Neither answers for any point but its first, so the batch lasts until both have been compared.
  const holding = ({ bodies }, signal) =>
    bodies.at(-1) !== bodies[0] && eventually(() => signal.aborted);
  await using same = await flakyReplica(folder.path, { intercept: (_, s) => holding(same, s) });
  await using close = await flakyReplica(twin.path, { intercept: (_, s) => holding(close, s) });
  await assert.rejects(
    jacobian(folder, executorOf(same, close)),
    /other outputs than http.*y\[\d\] is/,
  );
});

Deno.test("a model's own noise is no reason to refuse it", async () => {
  const hook = "gain *= 1 + 1e-10 * (calls++ % 7);";
  using folder = folderOf(modelSource({ hook, top: "let calls = 0;", options: { eps: 1e-3 } }));
  await using a = await flakyReplica(folder.path);
  await using b = await flakyReplica(folder.path);
  assertClose((await jacobian(folder, executorOf(a, b))).y.x, exactJacobian(4), 1e-5);
});

Deno.test("an executor that cannot be used is an error", async () => {
  using folder = folderOf(SOURCE);
  using wrapped = folderOf(
    SOURCE.replace("finiteDifferences(apply", "finiteDifferences((x) => apply(x)"),
  );
  const replica = await flakyReplica(folder.path, { port: sparePort() });
  const given = executorOf(replica);
  await assert.rejects(jacobian(wrapped, given), /only evaluate the exported apply/);
  await assert.rejects(jacobian(folder, { ...given, device: "gpu" }), /--device gpu/);
  await assert.rejects(
    jacobian(folder, { ...given, executorOptions: "{}" }),
    /target that is a URL/,
  );
  await assert.rejects(jacobian(folder, { executor: `${replica.url}?x` }), /no query/);
  await replica[Symbol.asyncDispose]();
  await assert.rejects(jacobian(folder, given), /no replica to use. Cannot reach/);
});
