import assert from "node:assert/strict";
import { negotiate } from "../../../runtime/server/accept.ts";

const SETTINGS = { outputFormat: "json+binref", compression: "lz4" };

Deno.test("the best range that can be met wins, and settings fill in the rest", () => {
  for (
    const [accept, want] of [
      [null, "json+binref lz4"],
      [" ", "json+binref lz4"],
      ["application/*", "json+binref lz4"],
      ["text/html,application/xml;q=0.9,*/*;q=0.8", "json+binref lz4"],
      ['Application/JSON+base64; Compression="none"', "json+base64"],
      ["application/json+base64, application/json", "json+base64 lz4"],
      ["application/json+base64;q=0.2, application/json;q=0.3", "json lz4"],
      ["application/json+base64;compression=zstd, application/json", "json lz4"],
      ["application/json+base64;gpu_transport=cuda_ipc, application/json;q=0.1", "json lz4"],
      ["*/*, application/json+binref;q=0", "json lz4"],
      ["application/x-ndjson;format=json;compression=none", "json application/x-ndjson"],
      ["text/event-stream", "json+binref lz4 text/event-stream"],
    ]
  ) {
    const { format, compression, stream } = negotiate(accept, SETTINGS);
    assert.equal([format, compression, stream].filter(Boolean).join(" "), want, accept);
  }
});

Deno.test("nothing acceptable is a short 406", () => {
  for (
    const accept of [
      "text/html",
      "application/json;q=0",
      "application/json;q=high",
      "text/event-stream;format=xml",
      "x".repeat(10_000),
    ]
  ) {
    assert.throws(
      () => negotiate(accept, SETTINGS),
      ({ status, detail }) => status === 406 && detail.message.length < 300,
    );
  }
});
