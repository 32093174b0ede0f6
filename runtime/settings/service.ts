import { count, text } from "./setting.ts";

/** The settings that only a server reads. */
export const SERVICE_SETTINGS = {
  host: text("The address to listen on", "127.0.0.1", "address"),
  port: count("The port to listen on; 0 picks a free one", 8000, 0, 65535),
  numWorkers: count("Calls that run at once, each on its own thread", 1),
};
