import { Buffer } from "node:buffer";

const LINE_FEED = 0x0a;
const decoder = new TextDecoder();

/** The server-sent events of a call, each with one line of data, which stays bytes. */
export async function* readEvents(
  chunks: AsyncIterable<Uint8Array>,
): AsyncGenerator<{ name: string; data: Uint8Array }> {
  let name = "";
  let pieces: Uint8Array[] = [];
  for await (let chunk of chunks) {
    for (let end; (end = chunk.indexOf(LINE_FEED)) >= 0; chunk = chunk.subarray(end + 1)) {
      const line = Buffer.concat([...pieces, chunk.subarray(0, end)]);
      pieces = [];
      const start = decoder.decode(line.subarray(0, "event:".length));
      if (start === "event:") name = decoder.decode(line.subarray(start.length)).trim();
      if (start === "data: ") {
        yield { name, data: new Uint8Array(line.buffer, line.byteOffset, line.length).subarray(6) };
      }
    }
    pieces.push(chunk);
  }
}
