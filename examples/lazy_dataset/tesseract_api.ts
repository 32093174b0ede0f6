import { array, type Infer, lazySequence, logMetric, z } from "tesseract";

export const InputSchema = z.object({
  batches: lazySequence(array([null, 3], "float64"))
    .describe('Rows of three values: a list of batches, or a pattern such as "@batches/*.json"'),
});

export const OutputSchema = z.object({
  rows: z.int(),
  mean: array([3], "float64"),
  deviation: array([3], "float64").describe("Standard deviation, with n in the denominator"),
});

/** Find the mean and standard deviation of each column, with one batch in memory at a time. */
export function apply({ batches }: Infer<typeof InputSchema>) {
  // Welford's update, which keeps its digits when the mean is large beside the spread.
  const mean = new Float64Array(3);
  const squares = new Float64Array(3);
  let rows = 0;
  // A file is read and validated when the loop reaches it.
  for (const { shape, data } of batches) {
    for (let row = 0; row < shape[0]; row++) {
      rows++;
      for (let column = 0; column < 3; column++) {
        const value = data[3 * row + column];
        const surprise = value - mean[column];
        mean[column] += surprise / rows;
        squares[column] += surprise * (value - mean[column]);
      }
    }
    logMetric("rows", rows);
  }
  if (rows === 0) throw new Error("The data set has no rows, so it has no mean");
  return { rows, mean, deviation: squares.map((sum) => Math.sqrt(sum / rows)) };
}
