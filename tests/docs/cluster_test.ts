import assert from "node:assert/strict";
import { testNeeding } from "../support/components.ts";
import { Reader } from "./reader.ts";

const CLUSTER = Deno.env.get("TESSERACT_TEST_SLURM");

testNeeding("Slurm", CLUSTER, "the guide to clusters submits a Jacobian as written", async () => {
  await using reader = new Reader();
  const onCluster = (block) =>
    block.language === "sh"
      ? { ...block, code: `PATH='${CLUSTER}/bin':$PATH\n${block.code}` }
      : block;
  assert.equal(await reader.follow("docs/guides/cluster.md", onCluster), 2);

  const { energy } = JSON.parse(Deno.readTextFileSync(`${reader.folder}/jacobian.json`));
  // d/dt of (e^(-0.1 t) sin t)².
  const slope = (t) => Math.exp(-0.2 * t) * (Math.sin(2 * t) - 0.2 * Math.sin(t) ** 2);
  [0.5, 1, 2].forEach((t, i) => assert.ok(Math.abs(energy.times.data.buffer[i] - slope(t)) < 1e-6));
});
