import assert from "node:assert/strict";
import { resolve } from "node:path";
import { resolveSettings } from "../../../runtime/settings/settings.ts";

Deno.test("a flag beats TESSERACT_RUNTIME_*, which beats TESSERACT_*, which beats the config", () => {
  const configured = { name: "config" };
  const general = { TESSERACT_NAME: "general" };
  const env = { ...general, TESSERACT_RUNTIME_NAME: "runtime" };
  const names = [
    { given: { name: "flag" }, env, configured },
    { env, configured },
    { env: general, configured },
    { env: { TESSERACT_NAME: "" }, configured },
    { env: {} },
  ].map((sources) => resolveSettings(sources).name);
  assert.deepEqual(names, ["flag", "runtime", "general", "config", "Tesseract"]);
});

Deno.test("variables are read by their setting's type", () => {
  const settings = resolveSettings({
    env: {
      TESSERACT_API_PATH: "model/api.ts",
      TESSERACT_RUNTIME_API_PATH: "ignored.ts",
      TESSERACT_DEBUG: "True",
      TESSERACT_BINREF_FILE_SIZE: "1.5KiB",
      TESSERACT_RUNTIME_SERVE_PORT: "9000",
      TESSERACT_PORT: "tcp://service:8000",
    },
  });
  const { apiPath, debug, binrefFileSize, port } = settings;
  assert.deepEqual([apiPath, debug, binrefFileSize, port], [
    resolve("model/api.ts"),
    true,
    1536,
    9000,
  ]);
});

Deno.test("a bad value names its variable, what was expected and what arrived", () => {
  const cases = [
    [{ TESSERACT_DEVICE: "cuda" }, /TESSERACT_DEVICE: expected one of auto, gpu, cpu, got "cuda"/],
    [{ TESSERACT_THREADS: "1.5" }, /TESSERACT_THREADS: expected a whole number/],
    [{ TESSERACT_TRACING: "maybe" }, /expected 1 or 0/],
    [{ TESSERACT_BINREF_FILE_SIZE: "big" }, /expected a size/],
    [{ TESSERACT_OUTPUT_PATH: "s3://bucket/out" }, /takes a local folder/],
  ];
  for (const [env, message] of cases) assert.throws(() => resolveSettings({ env }), message);
});
