import type { OutputChunk } from "../../build/engine/streams.ts";
import { reserveStdout, writeStderr, writeStdout } from "../../runtime/runs/streams.ts";

/** Passes a container's output on to our own stream of the same name. */
export function printChunk({ stream, bytes }: OutputChunk): void {
  if (stream === "stderr") return writeStderr(bytes);
  // Reserved, stdout is written with no buffer between, so a full pipe repeats nothing.
  reserveStdout();
  writeStdout(bytes);
}

export function printJson(value: unknown, indent?: number): void {
  console.log("%s", JSON.stringify(value, null, indent));
}

const LAST_COLUMN_WIDTH = 60;

/** Aligned columns. Only the last, a description, is cut short, so names can always be copied. */
export function printTable(header: string[], rows: string[][]): void {
  // An image's own text must not move the cursor or recolour the terminal.
  const cells = [header, ...rows].map((row) =>
    row.map((cell) => cell.replace(/[\s\p{Cc}]+/gu, " "))
  );
  const widths = header.map((_, column) => Math.max(...cells.map((row) => row[column].length)));
  for (const row of cells) {
    const last = [...row.pop()!];
    if (last.length > LAST_COLUMN_WIDTH) last.splice(LAST_COLUMN_WIDTH - 1, Infinity, "…");
    const padded = row.map((cell, column) => cell.padEnd(widths[column]));
    console.log("%s", [...padded, last.join("")].join("  ").trimEnd());
  }
}
