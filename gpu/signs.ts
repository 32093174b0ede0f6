/**
 * The ±1 entries of SPSA directions. They are a pure function of seed, sample and element, in
 * 32-bit arithmetic that WGSL also has, so every evaluator draws the same ones without shipping them.
 */

/** A 32-bit bijection with full avalanche (the constants are Chris Wellons's "lowbias32"). */
export function mix32(word: number): number {
  word = Math.imul(word ^ (word >>> 16), 0x7feb352d);
  word = Math.imul(word ^ (word >>> 15), 0x846ca68b);
  return (word ^ (word >>> 16)) >>> 0;
}

/** Folds a seed, which may be any safe integer, into 32 bits. */
export function seedKey(seed: number): number {
  return mix32(mix32(Math.floor(seed / 2 ** 32) + 0x9e3779b9) ^ seed);
}

/** The signs of elements 32·block to 32·block + 31 of one sample: a set bit is -1. */
export function signBits(key: number, sample: number, block: number): number {
  // The sample's key enters twice, so that no sample is a permutation of another's blocks.
  const sampleKey = mix32(key ^ mix32(sample + 1));
  return mix32(mix32(sampleKey + block) ^ sampleKey);
}

/** Entry `element` of direction `sample`, where `key` comes from {@link seedKey}. */
export function signAt(key: number, sample: number, element: number): 1 | -1 {
  return (signBits(key, sample, element >>> 5) >>> (element & 31)) & 1 ? -1 : 1;
}
