/**
 * Recovers the initial field and the growth rate of reaction_diffusion from noisy observations.
 * Writes fit.json and fit.svg to the folder that the argument names (default: the current one).
 */
import { join } from "node:path";
import { Tesseract } from "tesseract";
import data from "./data.json" with { type: "json" };
import { plotSvg } from "./plot.ts";

const ITERATIONS = 60;
const MOMENTUM = 0.7;
// The misfit is thousands of times more curved in the rate, which acts on every cell at every step.
const STEP = { u0: 0.2, rate: 3e-5 };

const { observations, truth } = data;
const cells = observations[0].u.length;
// At the default level, every gradient would say where it ran.
await using model = await Tesseract.fromApi(new URL("../reaction_diffusion", import.meta.url), {
  loglevel: "warning",
});

/** The model's field at each time of observation, and the gradient of ½ Σ (u − observed)². */
async function evaluate(u0: Float64Array, rate: number) {
  const fields: Float64Array[] = [];
  const gradient = { u0: new Float64Array(cells), rate: 0 };
  let squares = 0;
  for (const { steps, u: observed } of observations) {
    const inputs = { u0, rate, steps };
    const field: Float64Array = (await model.apply(inputs)).u.data;
    const residual = field.map((value, i) => value - observed[i]);
    // The gradient of ½ |residual|² is Jᵀ · residual, which is one VJP.
    const pulled = await model.vectorJacobianProduct(inputs, ["u0", "rate"], ["u"], {
      u: residual,
    });
    gradient.u0 = gradient.u0.map((sum, i) => sum + pulled.u0.data[i]);
    gradient.rate += pulled.rate.data[0];
    squares += residual.reduce((sum, value) => sum + value ** 2, 0);
    fields.push(field);
  }
  return { fields, gradient, misfit: Math.sqrt(squares / (cells * observations.length)) };
}

let u0 = new Float64Array(cells).fill(0.2);
let rate = 0.005;
const velocity = { u0: new Float64Array(cells), rate: 0 };
let current = await evaluate(u0, rate);
for (let iteration = 1; iteration <= ITERATIONS; iteration++) {
  const { gradient } = current;
  velocity.u0 = velocity.u0.map((speed, i) => MOMENTUM * speed - STEP.u0 * gradient.u0[i]);
  velocity.rate = MOMENTUM * velocity.rate - STEP.rate * gradient.rate;
  u0 = u0.map((value, i) => value + velocity.u0[i]);
  rate += velocity.rate;
  current = await evaluate(u0, rate);
  if (iteration % 10 === 0) {
    console.log(`${iteration}: misfit ${current.misfit.toFixed(4)}, rate ${rate.toFixed(5)}`);
  }
}

const [folder = "."] = Deno.args;
const plot = plotSvg(`Recovered rate ${rate.toFixed(5)}, true rate ${truth.rate}`, [
  { label: "Initial field: true and recovered", dots: truth.u0, line: u0 },
  ...observations.map(({ steps, u }, i) => (
    { label: `Step ${steps}: observed and fitted`, dots: u, line: current.fields[i] }
  )),
]);
const result = { u0: [...u0], rate, misfit: current.misfit };
Deno.mkdirSync(folder, { recursive: true });
Deno.writeTextFileSync(join(folder, "fit.json"), JSON.stringify(result));
Deno.writeTextFileSync(join(folder, "fit.svg"), plot);
console.log(`Wrote fit.json and fit.svg to ${folder}`);
