import { image, type Infer, table, z } from "tesseract";

export const InputSchema = z.object({
  picture: image({ channels: 3 }).describe("A PNG or JPEG"),
  colours: z.int().min(1).max(32).default(4).describe("How many colours to find"),
  maxRounds: z.int().min(1).default(50),
});

export const OutputSchema = z.object({
  palette: table({ red: "float64", green: "float64", blue: "float64", pixels: "int32" }),
  round: z.int(),
  settled: z.boolean().describe("Whether every pixel kept its colour in this round"),
});

/** Find the main colours of a picture by k-means, and yield them after each round. */
export async function* apply({ picture, colours, maxRounds }: Infer<typeof InputSchema>) {
  const rgb = picture.data;
  // The colours start as greys, evenly spaced from dark to light.
  let centres = Array.from({ length: colours }, (_, k) => Array(3).fill(255 * (k + 0.5) / colours));
  const labels = new Int8Array(rgb.length / 3).fill(-1);

  for (let round = 1, settled = false; round <= maxRounds && !settled; round++) {
    const sums = centres.map(() => [0, 0, 0]);
    const counts = centres.map(() => 0);
    settled = true;
    for (let pixel = 0; pixel < labels.length; pixel++) {
      const label = nearest(centres, rgb[3 * pixel], rgb[3 * pixel + 1], rgb[3 * pixel + 2]);
      settled &&= label === labels[pixel];
      labels[pixel] = label;
      counts[label]++;
      for (let channel = 0; channel < 3; channel++) {
        sums[label][channel] += rgb[3 * pixel + channel];
      }
    }
    // A colour that no pixel chose stays where it is.
    centres = centres.map((old, k) => counts[k] ? sums[k].map((sum) => sum / counts[k]) : old);
    const palette = centres.map(([red, green, blue], k) => ({
      red,
      green,
      blue,
      pixels: counts[k],
    }));
    yield { palette, round, settled };
  }
}

function nearest(centres: number[][], red: number, green: number, blue: number): number {
  const distances = centres.map(([r, g, b]) => (r - red) ** 2 + (g - green) ** 2 + (b - blue) ** 2);
  return distances.indexOf(Math.min(...distances));
}
