/** `object[key]`, read and written. */
import { branch } from "../trace/control.ts";
import {
  getElement,
  getField,
  hasField,
  setElement,
  setField,
  truncate,
} from "../trace/elements.ts";
import { lengthOf } from "../trace/heap.ts";
import { compareInts } from "../trace/integers.ts";
import { text } from "../trace/operators.ts";
import { describe, fold, toIndex, toPrimitive, toWhole, usable } from "../trace/scalars.ts";
import type { Tracer } from "../trace/tracer.ts";
import {
  is,
  isKnown,
  isNullish,
  type Known,
  type Sequence,
  typeOf,
  type Value,
} from "../trace/values.ts";
import { methodOf } from "./array_methods.ts";
import { native, unsupported } from "./invoke.ts";
import { ITERATOR } from "./iteration.ts";
import type { Machine } from "./scope.ts";

const FORMATTING = /^(toFixed|toPrecision|toExponential|toString|padStart|padEnd)$/;
const STRING_METHODS = /^(startsWith|endsWith|includes|toLowerCase|toUpperCase|trim|slice|at)$/;

export function keyOf(t: Tracer, key: Value): string {
  return String(toPrimitive(t, key, "a key"));
}

function isIndex(t: Tracer, key: Value): boolean {
  return typeOf(key) !== "string" ||
    (/^\d+$/.test(keyOf(t, key)) && t.refuse("an index that is text", "Use a number."));
}

export function getMember(m: Machine, operand: Value, key: Value): Value {
  const { t } = m;
  if (is(operand, "unusable")) {
    const formats = !operand.inert && typeof key === "string" && FORMATTING.test(key);
    return formats ? native(key, () => operand) : operand;
  }
  const object = usable(t, operand);
  if (isNullish(object)) t.fault(`a property of ${object} is read`);
  if (is(object, "sequence")) {
    if (isIndex(t, key)) return getElement(t, object, toIndex(t, key));
    return keyOf(t, key) === "length" ? lengthOf(t, object) : methodOf(m, object, keyOf(t, key));
  }
  const name = keyOf(t, key);
  if (is(object, "struct")) {
    if (object.prototype === ITERATOR) return unsupported(t, `"${name}" of an iterator`);
    if (hasField(t, object, name)) return getField(t, object, name);
    const inherited = name in Object.prototype
      ? unsupported(t, `"${name}" of an object`)
      : undefined;
    const member = object.prototype?.methods?.[name] ?? inherited;
    return is(member, "callable") && member.getter ? member.call!([], object) : member;
  }
  if (is(object, "callable")) {
    return object.member ? object.member(name) : unsupported(t, `"${name}" of a function`);
  }
  if (isKnown(object)) return memberOfKnown(t, object, name);
  if (FORMATTING.test(name)) return native(name, () => text(t));
  return name in Object(0) ? unsupported(t, `"${name}" of a number`) : undefined;
}

function memberOfKnown(t: Tracer, object: Known, name: string): Value {
  const member = Object(is(object, "setting") ? object.value : object)[name];
  if (typeof member !== "function") return fold(t, [object], ([value]) => value[name]);
  if (!FORMATTING.test(name) && !STRING_METHODS.test(name)) {
    return unsupported(t, `"${name}" of ${describe(object)}`);
  }
  return native(name, (args) => {
    if (!args.every(isKnown)) return text(t);
    return fold(t, [object, ...args], ([value, ...rest]) => value[name](...rest));
  });
}

/** An element, or undefined if it is out of range: what `u[i - 1] ?? 0` means to ask for. */
export function getOptional(t: Tracer, list: Sequence, key: Value): Value {
  const index = toIndex(t, key);
  const inside = branch(
    t,
    compareInts(t, "ge", index, 0),
    () => compareInts(t, "lt", index, lengthOf(t, list)),
    () => false,
  );
  return branch(t, inside, () => getElement(t, list, index), () => undefined);
}

export function setMember(t: Tracer, operand: Value, key: Value, value: Value): void {
  const object = usable(t, operand);
  if (is(object, "struct") && object.prototype !== ITERATOR) {
    const name = keyOf(t, key);
    const method = object.prototype?.methods?.[name];
    const accessor = (is(method, "callable") && method.getter) || name === "__proto__";
    if (!accessor) return setField(t, object, name, value);
  } else if (is(object, "sequence")) {
    if (isIndex(t, key)) return setElement(t, object, toIndex(t, key), value);
    if (key === "length" && object.flavour === "Array") {
      return truncate(t, object, toWhole(t, value, "a length"));
    }
  }
  t.refuse(
    `an assignment to this property of ${describe(object)}`,
    "Keep the value in a variable or a plain object.",
  );
}
