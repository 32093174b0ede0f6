/**
 * Places a fixed amount of metal so that a plate stays as cool as it can.
 * Writes design.png to the folder that the argument names (default: the current one).
 */
import { join } from "node:path";
// deno-lint-ignore no-import-prefix -- With its full name, a package needs no deno.json.
import { encode } from "npm:fast-png@8.0.0";
import { ndarray, Tesseract } from "tesseract";

const SIDE = 100;
const METAL = 0.3;
const ITERATIONS = 40;

/** The optimality-criteria step: metal moves to where it cools most, and its total stays the same. */
function improve(metal: Float64Array, gradient: Float64Array): Float64Array {
  const at = (price: number) =>
    metal.map((share, i) => {
      const wanted = share * Math.sqrt(Math.max(-gradient[i], 0) / price);
      return Math.max(0.001, share - 0.25, Math.min(1, share + 0.25, wanted));
    });
  let [low, high] = [1e-12, 1e3];
  while (high > 1.0001 * low) {
    const price = Math.sqrt(low * high);
    if (at(price).reduce((a, b) => a + b) > METAL * metal.length) low = price;
    else high = price;
  }
  return at(high);
}

// At the default level, every gradient would say where it ran.
await using model = await Tesseract.fromApi(new URL(".", import.meta.url), { loglevel: "warning" });
let metal: Float64Array = new Float64Array(SIDE * SIDE).fill(METAL);
const began = performance.now();
for (let iteration = 0;; iteration++) {
  const inputs = { metal: ndarray(metal, [SIDE, SIDE]) };
  if (iteration % 10 === 0) {
    const { temperature } = await model.apply(inputs);
    console.log(`${iteration}: mean temperature ${temperature.data[0].toFixed(2)}`);
  }
  if (iteration === ITERATIONS) break;
  const gradient = await model.vectorJacobianProduct(inputs, ["metal"], ["temperature"], {
    temperature: 1,
  });
  metal = improve(metal, gradient.metal.data as Float64Array);
}
const seconds = ((performance.now() - began) / 1000).toFixed(1);

const ZOOM = 4;
const width = ZOOM * SIDE;
const data = Uint8Array.from({ length: width * width }, (_, pixel) => {
  const [row, column] = [pixel / width, pixel % width].map((at) => Math.floor(at / ZOOM));
  return 255 * (1 - metal[row * SIDE + column]);
});
const [folder = "."] = Deno.args;
Deno.mkdirSync(folder, { recursive: true });
Deno.writeFileSync(join(folder, "design.png"), encode({ width, height: width, channels: 1, data }));
console.log(
  `Optimised ${metal.length} unknowns in ${seconds} s, and wrote design.png to ${folder}`,
);
