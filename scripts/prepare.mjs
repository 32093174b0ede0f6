/** Builds dist/ for `npm pack` and for an install from git, where Node may be all there is. */
import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import process from "node:process";
import { findDeno } from "../bin/launch.mjs";

const task = ["run", "-A", "scripts/bundle.ts"];
// npm's --json output shares this stdout.
const options = { stdio: ["ignore", 2, 2] };

let result = spawnSync(findDeno() ?? "deno", task, options);
if (result.error?.code === "ENOENT") {
  const [version] = Object.values(JSON.parse(readFileSync("package.json")).optionalDependencies);
  const npx = [process.env.npm_execpath, "exec", "--yes", "--global=false", `deno@${version}`];
  result = spawnSync(process.execPath, [...npx, "--", ...task], options);
}
process.exit(result.status ?? 1);
