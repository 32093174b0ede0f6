import { count, seconds, type Setting, text } from "./setting.ts";

/** Text that must be empty or fit a pattern. */
function matching(setting: Setting<string>, pattern: RegExp, expected: string): Setting<string> {
  return {
    ...setting,
    parse(value) {
      if (value === "" || pattern.test(value)) return value;
      throw new Error(`expected ${expected}`);
    },
  };
}

const executor: Setting<string> = {
  ...text("Where evaluations run: local, slurm, or URLs, comma-separated", "local", "where"),
  parse(value) {
    if (value === "local" || value === "slurm") return value;
    const urls = value.split(",").map((url) => url.trim());
    const isAddress = (url: string) => /^https?:\/\/[^/]|^[\w.-]+:\d+(\/|$)|^\[/i.test(url);
    if (urls.every(isAddress)) return urls.join(",");
    throw new Error("expected local, slurm, or URLs such as http://node1:8000,http://node2:8000");
  },
};

/** The settings that send gradient batches past this machine. */
export const EXECUTOR_SETTINGS = {
  executor,
  executorConcurrency: count(
    "Requests in flight to each URL; 0 is 8 for a lone URL, and 1 for each of several",
    0,
    0,
    4096,
  ),
  executorTimeout: seconds("Send an evaluation elsewhere after this long; 0 is never", 0),
  executorPatience: seconds("How long to wait while no replica, or Slurm, answers", 300),
  executorOptions: text("Finite-difference options as JSON, when the target is a URL", "", "json"),
  slurmPartition: text("The partition to submit to", "", "name"),
  slurmAccount: text("The account to charge", "", "name"),
  slurmTime: matching(
    text("The time limit of a shard, as sbatch takes it", "", "time"),
    /^((\d+-)?\d+(:\d+){0,2}|infinite|unlimited)$/i,
    "minutes, HH:MM:SS or D-HH:MM:SS",
  ),
  slurmCpus: count("CPUs for each shard; 0 is the cluster's default", 0, 0),
  slurmMemory: matching(
    text("Memory for each shard, as sbatch takes it", "", "size"),
    /^\d+([kmgt]b?)?$/i,
    "a size such as 500M or 4G",
  ),
  slurmShardSize: count("Directions in a shard; 0 chooses by the model's speed", 0, 0),
  slurmMaxRunning: count("Most shards that run at once; 0 leaves it to Slurm", 0, 0),
  slurmRetries: count("How often a failed shard is submitted again", 2, 0, 100),
  slurmPoll: seconds("The longest pause between two calls of squeue", 30),
  slurmArgs: text('More options for sbatch, as in "--qos=long --gres=gpu:1"', "", "options"),
};
