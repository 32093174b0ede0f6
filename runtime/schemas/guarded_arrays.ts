/**
 * In a model, `x.length`, `x[i]` and `2 * x` on an `NDArray` would quietly give undefined or NaN.
 * A prototype that catches them makes each an error. The array's own fields are untouched, so it
 * spreads, clones and serialises like a plain object, and `x.data` is as fast.
 */
import {
  describeMisuse,
  type Misuse,
  misuseAsNumber,
  misuseByIteration,
  misuseOfMember,
} from "../../encodings/arrays/misuse.ts";
import type { NDArray } from "../../encodings/arrays/ndarray.ts";
import { isProbe, takesKeysForIndices, type Use } from "../../encodings/arrays/probes.ts";
import { isAuthors } from "../../platform/frames.ts";

/** The places that were found to be probes, which may run in a loop. */
const probes = new Set<string>();

/** The use that `for…in` makes of an array. */
const KEYS = Symbol();

/** Libraries probe any object for `length` to see whether it is a list. They find none. */
function refuse(misuse: Misuse | undefined, use?: Use | typeof KEYS): void {
  if (!misuse) return;
  const error = new TypeError(describeMisuse(misuse));
  const frames = error.stack?.split("\n").filter((line) => /:\d+:\d+\)?$/.test(line)) ?? [];
  // The first two are this function and its trap.
  const caller = frames[2] ?? "";
  if (probes.has(caller) || !isAuthors(caller) || /\/(node_modules|npm)\//.test(caller)) return;
  const [, file, line] = /(file:[^?#]*).*:(\d+):\d+\)?$/.exec(caller)!;
  const place = [new URL(file), Number(line)] as const;
  if (use === KEYS ? takesKeysForIndices(...place) : !use || !isProbe(use, ...place)) throw error;
  probes.add(caller);
}

function toPrimitive(hint: string): string {
  if (hint !== "string") {
    refuse(misuseAsNumber(), hint === "default" ? Symbol.toPrimitive : undefined);
  }
  return "[object Object]";
}

/** Makes the array pass tests for a plain object, and print as one. */
const LIKE_OBJECT = Object.defineProperties({}, {
  constructor: { value: Object, writable: true },
  [Symbol.for("nodejs.util.inspect.custom")]: {
    value(this: NDArray) {
      return { ...this };
    },
  },
});

const GUARD: object = new Proxy(LIKE_OBJECT, {
  get(target, key, array) {
    if (key === Symbol.toPrimitive) return toPrimitive;
    if (key === Symbol.iterator) refuse(misuseByIteration(), Symbol.iterator);
    else if (typeof key === "string") refuse(misuseOfMember(key), key);
    return Reflect.get(target, key, array);
  },
  ownKeys(target) {
    refuse(misuseByIteration(), KEYS);
    return Reflect.ownKeys(target);
  },
  set(target, key, value, array) {
    if (typeof key === "string" && /^-?\d/.test(key)) refuse(misuseOfMember(key));
    return Reflect.set(target, key, value, array);
  },
});

/** Returns the same array. */
export function guard<T extends object>(array: T): T {
  return Object.setPrototypeOf(array, GUARD);
}

export function isGuarded(value: object): boolean {
  return Object.getPrototypeOf(value) === GUARD;
}
