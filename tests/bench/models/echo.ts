import { array, z } from "tesseract";

export const InputSchema = z.object({ x: array([null], "float64") });
export const OutputSchema = z.object({ y: array([null], "float64") });

export function apply({ x }) {
  return { y: x };
}
