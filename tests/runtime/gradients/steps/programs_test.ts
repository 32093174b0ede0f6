import assert from "node:assert/strict";
import { join } from "node:path";
import { ROOT } from "../../../support/cli.ts";

/** A change to the estimator may lower these counts, and then the limits too. */
const LIMITS = {
  "all gradients": { "quiet errors": 8, "false alarms": 120, evaluations: 68_000 },
  "all checks": { "quiet errors": 8, "false alarms": 20, warned: 12, evaluations: 56_000 },
};

Deno.test("in 6,000 cases with exact derivatives, errors, alarms and cost stay low", async () => {
  const script = join(ROOT, "tests/bench/differences.ts");
  const args = ["run", "-A", script, "--cases", "20", "--seed", "3", "--json"];
  const { stdout } = await new Deno.Command(Deno.execPath(), { args, stderr: "inherit" }).output();
  const table = JSON.parse(new TextDecoder().decode(stdout));
  assert.ok(table["all gradients"].cases + table["all checks"].cases > 6000);
  for (const [row, limits] of Object.entries(LIMITS)) {
    for (const [column, limit] of Object.entries(limits)) {
      assert.ok(table[row][column] <= limit, `${row}: ${table[row][column]} ${column}`);
    }
  }
});
