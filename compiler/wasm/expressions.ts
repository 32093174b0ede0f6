/**
 * Expressions as WebAssembly. A varying value is several vectors of two 64-bit lanes each. A lane
 * holds a float, an int in both of its halves, or a bool as all ones or all zeros, so that any
 * comparison gives a mask for any type. Uniform parts are computed once for all the vectors.
 */
import { compare, constant, get, intBinary, select } from "../ir/build.ts";
import type { Access, CompareOp, Expr, IntBinaryOp } from "../ir/ir.ts";
import { operands } from "../ir/walk.ts";
import type { Ranges } from "../ir/ranges.ts";
import type { Code } from "../../platform/wasm/assembler.ts";
import { hostFunctionOf, type Library } from "./lanewise.ts";
import { type Layout, STAGING } from "./layout.ts";
import { type Held, isScalar, type Locals } from "./locals.ts";
import type { Pairing } from "./pairs.ts";
import type { Opcode } from "../../platform/wasm/opcodes.ts";
import { ROUNDINGS, wrapToInt } from "./rounding.ts";

type Of<Kind> = Extract<Expr, { kind: Kind }>;

// deno-fmt-ignore
const SCALAR_INTS: Record<Exclude<IntBinaryOp, "min" | "max"> | CompareOp, Opcode> = {
  add: "i32.add", sub: "i32.sub", mul: "i32.mul", div: "i32.div_s", rem: "i32.rem_s",
  and: "i32.and", or: "i32.or", xor: "i32.xor", shl: "i32.shl", shr: "i32.shr_s", ushr: "i32.shr_u",
  lt: "i32.lt_s", le: "i32.le_s", gt: "i32.gt_s", ge: "i32.ge_s", eq: "i32.eq", ne: "i32.ne",
};

// deno-fmt-ignore
const VECTOR_INTS: Partial<Record<string, Opcode>> = {
  add: "i32x4.add", sub: "i32x4.sub", mul: "i32x4.mul", min: "i32x4.min_s", max: "i32x4.max_s",
  and: "v128.and", or: "v128.or", xor: "v128.xor", not: "v128.not",
  neg: "i32x4.neg", abs: "i32x4.abs",
  lt: "i32x4.lt_s", le: "i32x4.le_s", gt: "i32x4.gt_s", ge: "i32x4.ge_s",
  eq: "i32x4.eq", ne: "i32x4.ne",
};

/** These shift every lane by one count. */
const VECTOR_SHIFTS: Partial<Record<string, Opcode>> = {
  shl: "i32x4.shl",
  shr: "i32x4.shr_s",
  ushr: "i32x4.shr_u",
};

export class Expressions {
  /** Set while two iterations of a loop share each vector. */
  pairing?: Pairing;

  constructor(
    readonly code: Code,
    readonly locals: Locals,
    readonly layout: Layout,
    readonly library: Library,
    readonly ranges: Ranges,
    readonly vectors: number,
  ) {}

  /** Pushes a uniform int or bool as an i32. */
  scalar(expr: Expr): void {
    if (expr.kind === "const") this.code.int(expr.value);
    else if (expr.kind === "get") this.code.get(this.locals.variable(expr.variable, 0));
    else this.#once(`scalar ${this.locals.numberOf(expr)}`, "i32", () => this.#scalar(expr));
  }

  /** Pushes lanes 2k and 2k + 1 of any value. */
  vector(expr: Expr, k: number): void {
    const { code, locals } = this;
    if (expr.kind === "const") {
      const { type, value } = expr;
      const lanes = type === "float" ? new Float64Array(2) : new Int32Array(4);
      code.get(locals.constant(lanes.fill(type === "bool" ? -value : value)));
    } else if (isScalar(expr)) {
      this.#once(this.#keyOf(expr, k), "v128", () => {
        this.scalar(expr);
        code.op("i32x4.splat");
        if (expr.type === "bool") code.op("i32x4.neg");
      });
    } else if (expr.kind === "get") code.get(locals.variable(expr.variable, k));
    else if (expr.varying && this.#isLanewise(expr)) this.#lanewise(expr, k);
    else if (expr.varying && !locals.isRepeated(expr)) this.#vector(expr, k);
    else this.#once(this.#keyOf(expr, k), "v128", () => this.#vector(expr, k));
  }

  load(access: Access, k: number): void {
    const { code } = this;
    const { stride, laneStride } = this.layout.placements[access.buffer.id];
    if (this.#isSideBySide(access)) {
      return void code.memory("v128.load", this.#address(access, 2 * k));
    }
    const splat = stride === 4 ? "v128.load32_splat" : "v128.load64_splat";
    code.memory(splat, this.#address(access, 2 * k));
    if (laneStride === 0 && !elementOf(access).varying) return;
    code.memory(splat, this.#address(access, 2 * k + 1)).shuffle(0, 1, 6, 7);
  }

  /** Stores the vector that `push` gives, or for a uniform int buffer, the i32. */
  store(access: Access, k: number, push: () => void): void {
    const { code } = this;
    const { stride, laneStride } = this.layout.placements[access.buffer.id];
    const offset = this.#address(access, 2 * k);
    push();
    if (stride === 4) code.memory("i32.store", offset);
    else if (this.#isSideBySide(access)) code.memory("v128.store", offset);
    else if (laneStride === 0) code.memory("v128.store64_lane", offset, 0);
    else {
      const value = this.locals.temporary("v128");
      code.op("local.tee", value).memory("v128.store64_lane", offset, 0);
      const second = this.#address(access, 2 * k + 1);
      code.get(value).memory("v128.store64_lane", second, 1);
    }
  }

  #isSideBySide(access: Access): boolean {
    if (this.pairing) return this.pairing.moving.has(access.index);
    return this.layout.placements[access.buffer.id].laneStride === 8 && !elementOf(access).varying;
  }

  /** Pushes the part of a lane's address that is computed, and returns the part that is fixed. */
  #address(access: Access, lane: number): number {
    const { code, locals } = this;
    const { offset, stride, laneStride, length } = this.layout.placements[access.buffer.id];
    const element = elementOf(access);
    const base = typeof access.base === "number" ? access.base : 0;
    // V8 leaves out the bounds check of a constant address.
    if (element.kind === "const") code.int(element.value * stride);
    else if (!element.varying) this.scalar(intBinary("mul", element, constant("int", stride)));
    else {
      // The index of an idle lane may be anything.
      const last = Math.max(length - base - 1, 0);
      this.#once(`${this.#keyOf(element, lane >> 1)} up to ${last}`, "v128", () => {
        this.vector(element, lane >> 1);
        code.get(locals.constant(new Int32Array(4).fill(last))).op("i32x4.min_u");
      });
      code.op("i32x4.extract_lane", 2 * (lane & 1)).int(stride).op("i32.mul");
    }
    const isSecond = this.pairing?.direction === -1 && this.#isSideBySide(access);
    return offset + (base - Number(isSecond)) * stride + lane * laneStride;
  }

  #scalar(expr: Expr): void {
    const { code } = this;
    const push = (...parts: Expr[]) => (parts.forEach((part) => this.scalar(part)), code);
    const zero = constant("int", 0);
    switch (expr.kind) {
      case "load":
        return void code.memory("i32.load", this.#address(expr, 0));
      case "intUnary":
        if (expr.op === "clz") push(expr.a).op("i32.clz");
        else if (expr.op === "not") push(expr.a).int(-1).op("i32.xor");
        else if (expr.op === "neg") push(zero, expr.a).op("i32.sub");
        else push(intBinary("max", expr.a, intBinary("sub", zero, expr.a)));
        return;
      case "intBinary":
      case "logic":
        push(expr.a, expr.b);
        if (expr.op === "rem" && this.#areNatural(expr.a, expr.b)) code.op("i32.rem_u");
        else if (expr.op !== "min" && expr.op !== "max") code.op(SCALAR_INTS[expr.op]);
        else push(expr.a, expr.b).op(expr.op === "min" ? "i32.lt_s" : "i32.gt_s").op("select");
        return;
      case "not":
        return void push(expr.a).op("i32.eqz");
      case "select":
        return void push(expr.a, expr.b, expr.condition).op("select");
      case "compare":
        if (expr.a.type !== "float") return void push(expr.a, expr.b).op(SCALAR_INTS[expr.op]);
    }
    // What is left has floats for operands, and those are vectors even when they are uniform.
    this.#vector(expr, 0);
    if (expr.type === "bool") code.op("v128.any_true");
    else code.op("i32x4.extract_lane", 0);
  }

  /** Without signs to mind, the `%` of a periodic index takes half the instructions. */
  #areNatural(...values: Expr[]): boolean {
    return values.every((value) => this.ranges.range(value)[0] >= 0);
  }

  #vector(expr: Expr, k: number): void {
    const { code, locals } = this;
    const push = (...parts: Expr[]) => (parts.forEach((part) => this.vector(part, k)), code);
    switch (expr.kind) {
      case "load":
        return this.load(expr, k);
      case "floatUnary":
      case "floatBinary":
        if (hostFunctionOf(expr)) {
          for (const operand of operands(expr)) push(operand).op("f64x2.extract_lane", 0);
          return void code.op("call", this.library.imported(expr.op)).op("f64x2.splat");
        }
        push(...operands(expr));
        if (ROUNDINGS[expr.op]) return ROUNDINGS[expr.op]!(code, locals);
        return void code.op(`f64x2.${expr.op}` as Opcode);
      case "intUnary":
      case "intBinary":
      case "logic":
        if (VECTOR_INTS[expr.op]) return void push(...operands(expr)).op(VECTOR_INTS[expr.op]!);
        push(expr.a);
        this.scalar(operands(expr)[1]);
        return void code.op(VECTOR_SHIFTS[expr.op]!);
      case "compare":
        push(expr.a, expr.b);
        return void code.op(expr.a.type === "float" ? `f64x2.${expr.op}` : VECTOR_INTS[expr.op]!);
      case "not":
        return void push(expr.a).op("v128.not");
      case "select":
        return void push(expr.a, expr.b, expr.condition).op("v128.bitselect");
      case "toFloat":
        push(expr.a, constant("int", 0)).shuffle(0, 2, 0, 2);
        return void code.op(`f64x2.convert_low_i32x4_${expr.unsigned ? "u" : "s"}`);
      case "toInt":
        return wrapToInt(push(expr.a), locals);
      default:
        expr satisfies Of<"const" | "get">;
    }
  }

  #isLanewise(expr: Expr): boolean {
    if (expr.kind !== "intUnary" && expr.kind !== "intBinary") return !!hostFunctionOf(expr);
    return !VECTOR_INTS[expr.op] && !(VECTOR_SHIFTS[expr.op] && !operands(expr)[1].varying);
  }

  /** Does all the vectors when the first is asked for, since a call costs every register. */
  #lanewise(expr: Expr, wanted: number): void {
    const { code, locals, library } = this;
    const { op } = expr as Of<"intBinary" | "intUnary">;
    if (locals.recall(this.#keyOf(expr, wanted)) === undefined) {
      const divides = expr.type === "int" && (op === "div" || op === "rem");
      // The operands may use the staging area themselves, so they wait on the stack.
      const places = operands(expr).flatMap((operand, position) =>
        Array.from({ length: this.vectors }, (_, k) => {
          code.int(0);
          this.vector(divides && position ? nonZero(operand) : operand, k);
          return STAGING.operands[position] + 16 * k;
        })
      );
      for (const place of places.reverse()) code.memory("v128.store", place);
      const opcode = op === "clz" ? "i32.clz" : SCALAR_INTS[op as "div"];
      const arity = operands(expr).length;
      code.op("call", expr.type === "int" ? library.ints(opcode, arity) : library.floats(op));
      for (let k = 0; k < this.vectors; k++) {
        code.int(0).memory("v128.load", STAGING.result + 16 * k);
        code.set(locals.remember(this.#keyOf(expr, k), "v128"));
      }
    }
    code.get(locals.recall(this.#keyOf(expr, wanted))!);
  }

  #keyOf(expr: Expr, k: number): string {
    return `${this.locals.numberOf(expr)} ${expr.varying ? k : 0}`;
  }

  /** A statement's code has no branches, so a value's first use comes before all the others. */
  #once(key: string, type: Held, push: () => void): void {
    const known = this.locals.recall(key);
    if (known !== undefined) return void this.code.get(known);
    push();
    this.code.op("local.tee", this.locals.remember(key, type));
  }
}

/** An access's index, with its base if that is not fixed. */
function elementOf({ base, index }: Access): Expr {
  return typeof base === "number" ? index : intBinary("add", get(base), index);
}

/** The divisor of an idle lane may be zero, which would trap. */
function nonZero(divisor: Expr): Expr {
  if (!divisor.varying) return divisor;
  return select(compare("eq", divisor, constant("int", 0)), constant("int", 1), divisor);
}
