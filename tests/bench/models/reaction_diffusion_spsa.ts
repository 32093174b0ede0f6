import { finiteDifferences } from "tesseract";
import { apply } from "../../../examples/reaction_diffusion/tesseract_api.ts";

export { InputSchema, OutputSchema } from "../../../examples/reaction_diffusion/tesseract_api.ts";
export { apply };

export const { jacobian } = finiteDifferences(apply, {
  algorithm: "stochastic",
  numSamples: 16,
  seed: 1,
});
