import assert from "node:assert/strict";
import { Cluster } from "../../../../../runtime/gradients/executors/slurm/cluster.ts";
import { resolveSettings } from "../../../../../runtime/settings/settings.ts";

Deno.test("bad settings are refused before anything is submitted", () => {
  const refused = {
    TESSERACT_EXECUTOR: ["slrum", "http://a:1,", "ftp://a", "slurm,http://a:1"],
    TESSERACT_SLURM_TIME: ["1h", "1:2:3:4", "5\n--wrap=x"],
    TESSERACT_SLURM_MEMORY: ["1.5G", "lots"],
    TESSERACT_SLURM_ARGS: ["--qos long", "-p cpu", "other.sh", "--array=1-5", "--wait", "--"],
  };
  for (const [variable, values] of Object.entries(refused)) {
    for (const value of values) {
      assert.throws(
        () => new Cluster("name", resolveSettings({ env: { [variable]: value } })),
        { name: "UsageError", message: /^Invalid / },
        `${variable}=${value}`,
      );
    }
  }
});
