/**
 * Steps along single inputs leave most of a model's values the same in every lane. This pass has
 * such a value computed once. Each varying float gets a uniform shadow: either the value of all its
 * lanes, which are then stale, or NaN, if the lanes hold the truth. Results keep their bits.
 */
import { compare, constant, countedLoop, floatBinary, get, load, logic } from "../ir/build.ts";
import type { Access, Buffer, Expr, Kernel, Statement, Variable } from "../ir/ir.ts";
import { Numbering } from "../ir/numbering.ts";
import {
  eachExpr,
  eachStatement,
  expressionsOf,
  mapExpressions,
  mapOperands,
  mapStatements,
} from "../ir/walk.ts";

/** Each statement becomes code for many lanes, which V8 must compile. */
const MOST_OPERATIONS = 2000;

const location = { file: "", line: 1, column: 1 };
const NAN = constant("float", NaN);

export interface Sharing extends Kernel {
  /** After a run: the operations that were done once, and those that were done in every lane. */
  readonly tally: Buffer;
}

/** Nothing if the kernel is large, or if its lanes can differ in anything but floats. */
export function shareValues(kernel: Kernel): Sharing | undefined {
  let operations = 0;
  let fits = kernel.buffers.every(({ varying, type }) => !varying || type === "float");
  const slots = new Map<Variable, number>();
  eachStatement(kernel.body, (statement) => {
    if (statement.kind === "let" && statement.variable.varying) {
      slots.set(statement.variable, slots.size);
      fits &&= statement.variable.type === "float";
    }
    if (statement.kind === "if") fits &&= !statement.condition.varying;
    if ("varying" in statement) fits &&= !statement.varying;
    for (const root of expressionsOf(statement)) {
      operations += operationsIn(root);
      eachExpr(root, (expr) => fits &&= !(expr.varying && expr.type === "int"));
    }
  });
  return fits && operations <= MOST_OPERATIONS ? new Rewriter(kernel, slots).kernel() : undefined;
}

function operationsIn(root: Expr): number {
  let count = 0;
  eachExpr(root, (expr) => count += +expr.varying);
  return count;
}

/** Whether a NaN in any varying operand is sure to reach the result. */
function passesNaN(root: Expr): boolean {
  let passes = true;
  eachExpr(root, (expr) => {
    const isStrict = expr.kind === "load" || expr.kind === "floatUnary" ||
      (expr.kind === "floatBinary" && expr.op !== "pow" && expr.op !== "hypot");
    passes &&= !expr.varying || isStrict;
  });
  return passes;
}

const isNumber = (value: Expr): Expr => compare("eq", value, value);
const element = (buffer: Buffer, index: number): Access => ({
  buffer,
  base: 0,
  index: constant("int", index),
});
const store = ({ buffer, base, index }: Access, value: Expr): Statement => ({
  kind: "store",
  buffer,
  base,
  index,
  value,
});
const branch = (condition: Expr, then: Statement[], otherwise: Statement[] = []): Statement => ({
  kind: "if",
  condition,
  then,
  otherwise,
  location,
});

class Rewriter {
  readonly #source: Kernel;
  readonly #buffers: Buffer[];
  readonly #shadows = new Map<Buffer, Buffer>();
  /** Varying variables live in memory, since stale lanes in registers would be moved about. */
  readonly #placeOf: (variable: Variable) => Access;
  /** Below those of the front end. */
  #lastId = 0;
  readonly #totals = [this.#variable("float"), this.#variable("float")];

  constructor(source: Kernel, slots: ReadonlyMap<Variable, number>) {
    this.#source = source;
    this.#buffers = [...source.buffers];
    const variables = this.#buffer(slots.size, true);
    this.#placeOf = (variable) => element(variables, slots.get(variable)!);
    for (const buffer of this.#buffers.filter((it) => it.varying && it.role !== "output")) {
      this.#shadows.set(buffer, this.#buffer(buffer.length, false));
    }
  }

  kernel(): Sharing {
    const { input, body } = this.#source;
    const [counter, tally] = [this.#variable("int"), this.#buffer(2, false)];
    const x = { buffer: input, base: 0, index: get(counter) };
    const end = constant("int", input.length);
    const shared: Statement[] = [
      ...this.#totals.map((variable): Statement => ({
        kind: "let",
        variable,
        value: constant("float", 0),
      })),
      countedLoop({ counter, end, body: this.#compareLanes(x), location }),
      ...mapStatements(body, (statement) => this.#statement(statement)),
      ...this.#totals.map((total, k) => store(element(tally, k), get(total))),
    ];
    return { ...this.#source, body: shared, buffers: this.#buffers, tally };
  }

  #statement(original: Statement): Statement | Statement[] {
    const statement = mapExpressions(
      original,
      (expr) => expr.kind === "get" && expr.varying ? load(this.#placeOf(expr.variable)) : expr,
    );
    if (statement.kind === "check") {
      return [...this.#spread(this.#operands(statement.condition)), statement];
    }
    if (statement.kind === "store" && statement.buffer.varying) {
      return this.#assign(statement, statement.value);
    }
    const isVarying = "variable" in statement && statement.variable.varying;
    return isVarying ? this.#assign(this.#placeOf(statement.variable), statement.value) : statement;
  }

  #assign(target: Access, value: Expr): Statement[] {
    const operands = this.#operands(value);
    const areShared = operands.map((it) => isNumber(load(this.#shadowOf(it)!)));
    const [once, shadow] = [this.#variable("float"), this.#shadowOf(target)];
    const onShadows = (expr: Expr): Expr => {
      if (!expr.varying) return expr;
      if (expr.kind === "load") return load(this.#shadowOf(expr)!);
      return { ...mapOperands(expr, onShadows), varying: false };
    };
    const holds = (passesNaN(value) ? [] : areShared)
      .reduce((all, one) => logic("and", all, one), isNumber(get(once)));
    const [countOnce, countAll] = this.#totals.map((variable): Statement => {
      const operations = constant("float", operationsIn(value));
      return { kind: "set", variable, value: floatBinary("add", get(variable), operations) };
    });
    // Where no operand is shared, the result hardly is, so its lanes are not compared.
    const isEdge = this.#variable("bool");
    const someShared = areShared.reduce((any, one) => logic("or", any, one), constant("bool", 0));
    const inLanes: Statement[] = [
      { kind: "let", variable: isEdge, value: someShared },
      branch(get(isEdge), this.#spread(operands)),
      store(target, value),
      ...shadow ? [branch(get(isEdge), this.#compareLanes(target), [store(shadow, NAN)])] : [],
    ];
    return [
      { kind: "let", variable: once, value: onShadows(value) },
      branch(holds, [store(shadow ?? target, get(once)), countOnce], [...inLanes, countAll]),
    ];
  }

  /** The different varying elements that an expression reads. */
  #operands(root: Expr): Access[] {
    const [numbering, found] = [new Numbering(), new Map<number, Access>()];
    eachExpr(root, (expr) => {
      if (expr.kind === "load" && expr.varying) found.set(numbering.of(expr), expr);
    });
    return [...found.values()];
  }

  /** Writes shared values into their stale lanes. Those of x are never stale. */
  #spread(places: readonly Access[]): Statement[] {
    return places.filter(({ buffer }) => buffer.role !== "input").map((place) => {
      const shared = load(this.#shadowOf(place)!);
      return branch(isNumber(shared), [store(place, shared)]);
    });
  }

  /** The back end gives a uniform variable the value that all lanes have, or else NaN. */
  #compareLanes(place: Access): Statement[] {
    const variable = this.#variable("float");
    return [
      { kind: "let", variable, value: load(place) },
      store(this.#shadowOf(place)!, get(variable)),
    ];
  }

  #shadowOf({ buffer, base, index }: Access): Access | undefined {
    return this.#shadows.has(buffer)
      ? { buffer: this.#shadows.get(buffer)!, base, index }
      : undefined;
  }

  #buffer(length: number, varying: boolean): Buffer {
    const id = this.#buffers.length;
    return this.#buffers[id] = {
      id,
      name: "shared",
      role: "scratch",
      type: "float",
      length,
      varying,
    };
  }

  #variable(type: Variable["type"]): Variable {
    return { id: --this.#lastId, name: "shared", type, mutable: true, varying: false };
  }
}
