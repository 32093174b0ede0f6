import { findAdapter, Gpu } from "../../../gpu/device/gpu.ts";
import { testNeeding } from "../../support/components.ts";

export const hasAdapter = await findAdapter() !== undefined;

export async function openGpu() {
  return Gpu.open(await findAdapter());
}

/** A test that gets a device of its own. */
export function testOnDevice(name, body) {
  testNeeding("a WebGPU adapter", hasAdapter, name, async (context) => {
    const gpu = await openGpu();
    try {
      await body(gpu, context);
    } finally {
      gpu.close();
    }
  });
}

/** Uniform numbers in [0, 1), the same on every run. */
export function seededRandom(seed) {
  return () => (seed = seed * 48271 % 2147483647) / 2147483647;
}

/** The largest difference, as a share of the largest expected entry. NaN counts as infinite. */
export function relativeError(actual, expected) {
  if (actual.length !== expected.length) return Infinity;
  let [error, largest] = [0, 0];
  for (let i = 0; i < expected.length; i++) {
    error = Math.max(error, Math.abs(actual[i] - expected[i]));
    largest = Math.max(largest, Math.abs(expected[i]));
  }
  return Number.isNaN(error) ? Infinity : error && error / largest;
}
