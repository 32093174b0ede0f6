import { array, differentiable, finiteDifferences, type Infer, scalar, z } from "tesseract";

const Mesh = z.object({
  points: differentiable(array(["points", 3], "float64")).describe("Positions"),
  triangles: array(["triangles", 3], "int32").describe("Three indices into points for each"),
  fields: z.record(z.string(), differentiable(array(["points"], "float64"))).default({})
    .describe("Values at the points, by name"),
}).refine(
  ({ points, triangles }) => triangles.data.every((index) => index >= 0 && index < points.shape[0]),
  { path: ["triangles"], message: "A triangle names a point that the mesh does not have" },
).refine(({ triangles }) => triangles.shape[0] > 0, {
  path: ["triangles"],
  message: "A mesh needs at least one triangle",
});

export const InputSchema = z.object({ mesh: Mesh });

export const OutputSchema = z.object({
  surface: z.object({
    area: differentiable(scalar("float64")),
    centroid: differentiable(array([3], "float64")),
  }),
  bounds: z.object({ lower: array([3], "float64"), upper: array([3], "float64") }),
  means: z.record(z.string(), differentiable(scalar("float64")))
    .describe("The mean of each field over the surface"),
});

const AXES = [0, 1, 2];

/** Measure a triangle mesh, and average its fields over its surface. */
export function apply({ mesh: { points, triangles, fields } }: Infer<typeof InputSchema>) {
  // Each point stands for a third of every triangle that it belongs to.
  const shares = new Float64Array(points.shape[0]);
  for (let t = 0; t < triangles.shape[0]; t++) {
    const [a, b, c] = AXES.map((corner) => triangles.data[3 * t + corner]);
    const third = triangleArea(points.data, a, b, c) / 3;
    for (const point of [a, b, c]) shares[point] += third;
  }
  const area = shares.reduce((total, share) => total + share, 0);
  const mean = (values: Float64Array) =>
    values.reduce((total, value, point) => total + value * shares[point], 0) / area;
  const coordinates = AXES.map((axis) => shares.map((_, point) => points.data[3 * point + axis]));

  return {
    surface: { area, centroid: coordinates.map(mean) },
    bounds: {
      lower: coordinates.map((values) => values.reduce((a, b) => Math.min(a, b))),
      upper: coordinates.map((values) => values.reduce((a, b) => Math.max(a, b))),
    },
    means: Object.fromEntries(Object.entries(fields).map(([name, { data }]) => [name, mean(data)])),
  };
}

/** Half the length of (b − a) × (c − a). */
function triangleArea(xyz: Float64Array, a: number, b: number, c: number): number {
  const [ux, uy, uz] = AXES.map((axis) => xyz[3 * b + axis] - xyz[3 * a + axis]);
  const [vx, vy, vz] = AXES.map((axis) => xyz[3 * c + axis] - xyz[3 * a + axis]);
  return Math.hypot(uy * vz - uz * vy, uz * vx - ux * vz, ux * vy - uy * vx) / 2;
}

export const { jacobian, jacobianVectorProduct, vectorJacobianProduct } = finiteDifferences(apply);
