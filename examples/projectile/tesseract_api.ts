import { differentiable, type Infer, jvpFromJacobian, scalar, vjpFromJacobian, z } from "tesseract";

export const InputSchema = z.object({
  speed: differentiable(scalar("float64", { min: 0 })).describe("Launch speed in m/s"),
  angle: differentiable(scalar("float64", { min: 0, max: 90 })).describe("Elevation in degrees"),
  gravity: z.number().positive().default(9.81).describe("Acceleration in m/s²"),
});

export const OutputSchema = z.object({
  distance: differentiable(scalar("float64")).describe("Distance to the landing in m"),
  time: differentiable(scalar("float64")).describe("Time of flight in s"),
});

type Inputs = Infer<typeof InputSchema>;

const DEGREE = Math.PI / 180;

/** Throw a projectile over level ground, with no drag. */
export function apply({ speed, angle, gravity }: Inputs) {
  const time = 2 * speed * Math.sin(angle * DEGREE) / gravity;
  return { distance: speed * Math.cos(angle * DEGREE) * time, time };
}

/** The exact derivatives of distance = v² sin 2θ / g and time = 2 v sin θ / g. */
export function jacobian(inputs: Inputs, inputPaths: string[], outputPaths: string[]) {
  const { speed: v, gravity: g } = inputs;
  const theta = inputs.angle * DEGREE;
  const slopes: Record<string, Record<string, number>> = {
    distance: {
      speed: 2 * v * Math.sin(2 * theta) / g,
      angle: 2 * v * v * Math.cos(2 * theta) / g * DEGREE,
    },
    time: { speed: 2 * Math.sin(theta) / g, angle: 2 * v * Math.cos(theta) / g * DEGREE },
  };
  // A result holds the requested paths and no others.
  const row = (output: string) =>
    Object.fromEntries(inputPaths.map((input) => [input, slopes[output][input]]));
  return Object.fromEntries(outputPaths.map((output) => [output, row(output)]));
}

type ProductArguments = [Inputs, string[], string[], Record<string, number>];

export function jacobianVectorProduct(...request: ProductArguments) {
  return jvpFromJacobian(jacobian, ...request);
}

export function vectorJacobianProduct(...request: ProductArguments) {
  return vjpFromJacobian(jacobian, ...request);
}
