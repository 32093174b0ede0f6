/**
 * First touching fresh memory, 4 KiB at a time, costs more than filling it. Where Linux gives huge
 * pages only to those who ask, this asks for each large array, as NumPy does.
 */

const HUGE_PAGE = 2 ** 21;
const MADV_HUGEPAGE = 14;

type Advise = (start: bigint, length: bigint, advice: number) => number;

let advise: Advise | null | undefined;

/** A hint for memory that has not been written yet. It changes no content, and never fails. */
export function preferHugePages<View extends ArrayBufferView>(view: View): View {
  if (view.byteLength < 2 * HUGE_PAGE) return view;
  if (advise === undefined) advise = findAdvise();
  if (advise === null) return view;
  const start = Deno.UnsafePointer.value(Deno.UnsafePointer.of(view.buffer as ArrayBuffer));
  const skipped = Number(-start & BigInt(HUGE_PAGE - 1));
  const length = Math.floor((view.buffer.byteLength - skipped) / HUGE_PAGE) * HUGE_PAGE;
  advise(start + BigInt(skipped), BigInt(length), MADV_HUGEPAGE);
  return view;
}

function findAdvise(): Advise | null {
  // This layer also runs in a browser, and in programs that may not load native code.
  if (globalThis.Deno?.build.os !== "linux") return null;
  if (Deno.permissions.querySync({ name: "ffi" }).state !== "granted") return null;
  try {
    const madvise = { parameters: ["usize", "usize", "i32"], result: "i32" } as const;
    return Deno.dlopen("libc.so.6", { madvise }).symbols.madvise;
  } catch {
    return null;
  }
}
