import { text } from "./setting.ts";

/** The settings that send gradient batches past this machine. */
export const EXECUTOR_SETTINGS = {
  executor: text("Where evaluations run: local, slurm, or URLs, comma-separated", "local", "where"),
};
