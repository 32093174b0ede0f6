/** A Tesseract that can be told to wait, yield, fail and print. */
import { array, differentiable, file, finiteDifferences, logMetric, scalar, z } from "tesseract";

export const InputSchema = z.object({
  x: differentiable(array(["n"], "float64")),
  seconds: z.number().default(0),
  partials: z.int().default(0),
  end: z.enum(["return", "last", "throw"]).default("return"),
  say: z.string().optional(),
  marker: z.string().optional(),
  note: file().optional(),
});

export const OutputSchema = z.object({
  y: differentiable(array(["n"], "float64")),
  step: scalar("int32"),
  shouted: file().optional(),
});

const reused = new Float64Array(2);

export async function* apply({ x, seconds, partials, end, say, marker, note }, { signal }) {
  const y = x.shape[0] === 2 ? reused : new Float64Array(x.shape[0]);
  const square = () => (x.data.forEach((v, i) => y[i] = v * v), y);
  try {
    for (let step = 1; step <= partials; step++) yield { y: square(), step };
    if (say) console.log(`${say} begins`);
    if (seconds) {
      signal.throwIfAborted();
      await new Promise((resolve, reject) => {
        const timer = setTimeout(resolve, seconds * 1000);
        signal.addEventListener("abort", () => (clearTimeout(timer), reject(signal.reason)));
      });
    }
    if (say) logMetric(say, 1);
    if (end === "throw") throw new RangeError("The solver diverged");
    if (end === "last") return;
    const text = note && Deno.readTextFileSync(note.path).toUpperCase();
    const shouted = note && new File([text], `loud_${note.name}`, { type: "text/plain" });
    return { y: square(), step: 0, shouted };
  } finally {
    if (marker) Deno.writeTextFileSync(marker, signal.aborted ? "aborted" : "ended");
  }
}

export const { jacobian, jacobianVectorProduct, vectorJacobianProduct } = finiteDifferences(apply, {
  device: "cpu",
});

export const abstractEval = ({ x }) => ({ y: x, step: { shape: [], dtype: "int32" } });

/** A second Tesseract in the module, which changes its inputs in place. */
export const doubler = {
  InputSchema: z.object({ x: array(["n"], "float64") }),
  OutputSchema: z.object({ x: array(["n"], "float64") }),
  apply({ x }) {
    x.data.forEach((v, i) => x.data[i] = 2 * v);
    return { x };
  },
};
