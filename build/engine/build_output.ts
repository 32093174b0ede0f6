/** Reads a build's progress, which the classic builder sends as text and BuildKit as protobuf. */
import { Buffer } from "node:buffer";
import { lines, progress } from "./streams.ts";

export interface BuildLine {
  /** The instruction that is running, as the builder numbers and spells it. */
  step: string;
  /** A line that it printed. Undefined when the step starts. */
  text?: string;
  failed?: boolean;
}

export async function* classicOutput(source: AsyncIterable<Uint8Array>): AsyncGenerator<BuildLine> {
  async function* pieces() {
    for await (const { stream } of progress(source)) yield stream ?? "";
  }
  let step = "";
  for await (const line of lines(pieces())) {
    // deno-lint-ignore no-control-regex
    const text = line.replace(/\x1b\[[\d;]*m/g, "");
    const isStep = /^(Step \d+\/\d+ :|(\[\d+\/\d+\] )?STEP \d+\/\d+:) /.test(text);
    if (isStep) yield { step: step = text.replace(/\s+/g, " ") };
    else if (!/^( ---> |Removing intermediate container )/.test(text)) yield { step, text };
  }
}

/** Field numbers are those of StatusResponse, Vertex and VertexLog in BuildKit's control.proto. */
export async function* buildKitOutput(
  source: AsyncIterable<Uint8Array>,
): AsyncGenerator<BuildLine> {
  const steps = new Map<string, string>();
  const started = new Set<string>();
  for await (const { id, aux } of progress(source)) {
    if (id !== "moby.buildkit.trace") continue;
    for (const [kind, bytes] of fields(Buffer.from(aux as string, "base64"))) {
      const message = new Map(fields(bytes));
      const digest = String(message.get(1));
      if (kind === 1) {
        const step = String(message.get(3)).replace(/\s+/g, " ");
        steps.set(digest, step);
        if (message.has(5) && !started.has(digest)) {
          started.add(digest);
          yield { step };
        }
        if (message.has(7) && !/context canceled/.test(String(message.get(7)))) {
          yield { step, failed: true };
        }
      } else if (kind === 3) {
        for (const text of String(message.get(4) ?? "").trimEnd().split(/\r?\n/)) {
          yield { step: steps.get(digest) ?? "", text };
        }
      }
    }
  }
}

/** The strings and nested messages of a protobuf message. Its numbers are all varints, and skipped. */
function* fields(bytes: Buffer): Generator<[number, Buffer]> {
  let at = 0;
  const varint = () => {
    let value = 0;
    for (let scale = 1; at < bytes.length; scale *= 128) {
      value += (bytes[at] & 0x7f) * scale;
      if (bytes[at++] < 0x80) break;
    }
    return value;
  };
  while (at < bytes.length) {
    const tag = varint();
    const length = varint();
    if ((tag & 7) === 2) yield [tag >> 3, bytes.subarray(at, at += length)];
  }
}
