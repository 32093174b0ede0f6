/** Timing and printing, shared by the benchmarks. */

export function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

export async function milliseconds(work) {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

/**
 * The median of each measurement, which gives one value or several. They take turns, so that a
 * change in the machine's speed falls on all of them. The first turn is a warm-up.
 */
export async function medians(turns, ...measurements) {
  const samples = measurements.map(() => []);
  for (let turn = 0; turn <= turns; turn++) {
    for (const [index, measure] of measurements.entries()) {
      const values = await measure();
      if (turn > 0) samples[index].push(values);
    }
  }
  return samples.map((values) => median(values.flat()));
}

export function figure(value) {
  return Number(value.toPrecision(3)).toLocaleString("en-US", { maximumSignificantDigits: 3 });
}

/** Prints one comparison of times, in which less is better, beside the ratio that is aimed for. */
export function printTimes(work, ours, theirs, aim) {
  printRatio(work, `${figure(ours)} ms`, `${figure(theirs)} ms`, theirs / ours, aim);
}

export function printRatio(work, ours, theirs, ratio, aim) {
  const verdict = `${figure(ratio)}× (aim ${aim}×${ratio >= aim ? "" : ": MISSED"})`;
  console.log(
    `${work.padEnd(44)} ours ${ours.padEnd(11)} tesseract-core ${theirs.padEnd(11)} ${verdict}`,
  );
}

/** Runs a program to its end and gives its stdout. */
export async function output([program, ...args], options = {}) {
  const { success, stdout, stderr } = await new Deno.Command(program, { args, ...options })
    .output();
  if (!success) throw new Error(`${program} failed:\n${new TextDecoder().decode(stderr)}`);
  return new TextDecoder().decode(stdout);
}
