/**
 * Statements as WebAssembly. Where lanes may part ways, each way runs under a mask of the lanes
 * that take it, and is skipped if there are none. So uniform values are always those of a real
 * evaluation, and the IR's promises about them hold. A fault in any lane ends the whole group.
 */
import { compare, constant, get, intBinary, not } from "../ir/build.ts";
import type {
  Block,
  CountedLoop,
  Expr,
  OpenLoop,
  SourceLocation,
  Statement,
  Variable,
} from "../ir/ir.ts";
import { expressionsOf, hasBreak } from "../ir/walk.ts";
import type { Code, Label, Procedure } from "../../platform/wasm/assembler.ts";
import type { Expressions } from "./expressions.ts";
import { isScalar } from "./locals.ts";
import { type Pairing, pairUp } from "./pairs.ts";

/** The kernel's parameter: how many more iterations its loops may take. */
const FUEL = 0;

/** Code that runs for some lanes only. */
interface Region {
  /** A local for each vector. */
  readonly mask: readonly number[];
  readonly end: Label;
  readonly outer?: Region;
}

interface Place {
  /** None if all lanes run here. */
  readonly region?: Region;
  /** The innermost loop, which has a region if lanes may leave it at different times. */
  readonly loop?: { readonly end: Label; readonly region?: Region };
}

export class Statements {
  /** The kernel returns 0, or one more than the place of its fault in this list. */
  readonly faults: string[] = [];
  /** For each fault, the check that it comes from, if any. */
  readonly locations: (SourceLocation | undefined)[] = [];
  readonly #statuses = new Map<string, number>();
  readonly #procedure: Procedure;
  readonly #code: Code;
  readonly #values: Expressions;
  readonly #vectors: readonly number[];
  /** Where each variable was declared. */
  readonly #homes = new Map<Variable, Region | undefined>();

  readonly #lanes: number;

  constructor(procedure: Procedure, values: Expressions, lanes: number) {
    this.#lanes = lanes;
    this.#procedure = procedure;
    this.#code = procedure.code;
    this.#values = values;
    this.#vectors = Array.from({ length: values.vectors }, (_, k) => k);
  }

  /** With negative fuel, a kernel only counts it up to 0. See `Group.heat`. */
  kernel(body: Block): void {
    const code = this.#code;
    const isNegative = () => code.get(FUEL).op("i64.const", 0).op("i64.lt_s");
    isNegative().nest("if", () => {
      code.nest("loop", (again) => {
        code.get(FUEL).op("i64.const", 1).op("i64.add").set(FUEL);
        isNegative().branch("br_if", again);
      });
      code.int(0).op("return");
    });
    this.#block(body, {});
    code.int(0);
  }

  #block(block: Block, place: Place): void {
    for (const statement of block) this.#statement(statement, place);
  }

  #statement(statement: Statement, place: Place): void {
    const { region } = place;
    this.#values.locals.begin(expressionsOf(statement));
    switch (statement.kind) {
      case "let":
        this.#homes.set(statement.variable, region);
        return this.#assign(statement.variable, statement.value);
      case "set": {
        // Lanes that are idle where a variable was declared never read it.
        const shared = this.#homes.get(statement.variable) !== region;
        return this.#assign(statement.variable, statement.value, shared ? region : undefined);
      }
      case "allocate":
        return;
      case "store":
        return this.#store(statement, region);
      case "if":
        return this.#if(statement, place);
      case "for":
      case "loop":
        return this.#loop(statement, place);
      case "break":
        return this.#break(place);
      case "check":
        this.#holdsInAny(not(statement.condition), region);
        return this.#faultIfSo(statement.reason, statement.location);
      default:
        statement satisfies never;
    }
  }

  #assign(variable: Variable, value: Expr, region?: Region): void {
    const values = this.#values;
    if (value.varying && !variable.varying) return this.#assignShared(variable, value);
    for (const k of variable.varying ? this.#vectors : [0]) {
      const local = values.locals.variable(variable, k);
      if (isScalar(variable)) values.scalar(value);
      else values.vector(value, k);
      if (region) this.#code.get(local).get(region.mask[k]).op("v128.bitselect");
      this.#code.set(local);
    }
  }

  /** Assigns the float whose bits all lanes have, or NaN. See sharing.ts. */
  #assignShared(variable: Variable, value: Expr): void {
    const [code, values] = [this.#code, this.#values];
    const local = values.locals.variable(variable, 0);
    values.vector(value, 0);
    code.op("local.tee", local).get(local).shuffle(0, 1, 0, 1).set(local);
    this.#any((k) => (values.vector(value, k), code.get(local).op("v128.xor")));
    code.nest("if", () => {
      values.vector(constant("float", NaN), 0);
      code.set(local);
    });
  }

  #store(store: Extract<Statement, { kind: "store" }>, region?: Region): void {
    const values = this.#values;
    const { stride, laneStride } = values.layout.placements[store.buffer.id];
    for (const k of laneStride ? this.#vectors : [0]) {
      values.store(store, k, () => {
        if (stride === 4) values.scalar(store.value);
        else values.vector(store.value, k);
        if (!region) return;
        values.load(store, k);
        this.#code.get(region.mask[k]).op("v128.bitselect");
      });
    }
  }

  #if(statement: Extract<Statement, { kind: "if" }>, place: Place): void {
    const { condition, then, otherwise } = statement;
    const [code, outer] = [this.#code, place.region];
    if (!condition.varying) {
      this.#values.scalar(condition);
      return void code.nest("if", () => {
        this.#block(then, place);
        if (otherwise.length) code.op("else");
        this.#block(otherwise, place);
      });
    }
    const taken = this.#newMask((k) => this.#within(condition, outer, k));
    const arms = [{ body: then, mask: taken }];
    if (otherwise.length) {
      const mask = this.#newMask((k) => this.#active(outer, k).get(taken[k]).op("v128.andnot"));
      arms.push({ body: otherwise, mask });
    }
    for (const { body, mask } of arms) {
      code.nest("block", (end) => {
        const region = { mask, end, outer };
        this.#leaveIfIdle(region);
        this.#block(body, { ...place, region });
      });
    }
    if (hasBreak([statement])) this.#leaveIfIdle(outer!);
  }

  #loop(loop: CountedLoop | OpenLoop, { region: outer }: Place): void {
    const code = this.#code;
    if (loop.kind === "for") this.#assign(loop.counter, loop.start);
    const trips = loop.kind === "for" && !loop.varying && !loop.breaks ? tripsOf(loop) : undefined;
    if (trips) this.#burn(trips);
    const pairing = this.#lanes === 1 && trips && pairUp(loop as CountedLoop);
    if (pairing) this.#inPairs(loop as CountedLoop, pairing);
    const mask = loop.varying ? this.#newMask((k) => this.#active(outer, k)) : undefined;
    code.nest("block", (end) =>
      code.nest("loop", (again) => {
        const own = mask && { mask, end, outer };
        if (loop.kind === "for") this.#test(loop, end, own);
        if (!trips) this.#burn(constant("int", 1));
        this.#block(loop.body, { region: own ?? outer, loop: { end, region: own } });
        if (loop.kind === "for") this.#advance(loop.counter, loop.step);
        code.branch("br", again);
      }));
  }

  /** Runs iterations two at a time, and leaves the counter at the odd one, if there is one. */
  #inPairs(loop: CountedLoop, pairing: Pairing): void {
    const [code, values] = [this.#code, this.#values];
    const beforeEnd = intBinary("sub", loop.end, constant("int", loop.step));
    code.nest("block", (end) =>
      code.nest("loop", (again) => {
        this.#test({ ...loop, end: beforeEnd }, end);
        values.pairing = pairing;
        for (const statement of loop.body) {
          const sum = pairing.sums.get(statement);
          if (!sum || statement.kind !== "set") this.#statement(statement, {});
          else this.#addBoth(statement.variable, sum.op, sum.term, pairing.direction);
        }
        values.pairing = undefined;
        this.#block(pairing.counts, {});
        this.#advance(loop.counter, 2 * loop.step);
        code.branch("br", again);
      }));
  }

  #addBoth(sum: Variable, op: "add" | "sub", term: Expr, direction: number): void {
    const [code, { locals }] = [this.#code, this.#values];
    locals.begin([term]);
    this.#values.vector(term, 0);
    const [total, terms] = [locals.variable(sum, 0), locals.temporary("v128")];
    code.set(terms).get(total);
    for (const word of direction > 0 ? [0, 2] : [2, 0]) {
      code.get(terms).get(terms).shuffle(word, word + 1, word, word + 1).op(`f64x2.${op}`);
    }
    code.set(total);
  }

  #advance(counter: Variable, by: number): void {
    const next = intBinary("add", get(counter), constant("int", by));
    this.#values.locals.begin([next]);
    this.#assign(counter, next);
  }

  #burn(iterations: Expr): void {
    this.#values.locals.begin([iterations]);
    this.#code.get(FUEL);
    this.#values.scalar(iterations);
    this.#code.op("i64.extend_i32_u").op("i64.sub").op("local.tee", FUEL);
    this.#code.op("i64.const", 0).op("i64.lt_s");
    this.#faultIfSo("a loop runs too long");
  }

  #test(loop: CountedLoop, end: Label, region?: Region): void {
    const condition = compare(loop.step > 0 ? "lt" : "gt", get(loop.counter), loop.end);
    this.#values.locals.begin([condition]);
    if (condition.varying) {
      for (const k of this.#vectors) this.#within(condition, region, k).set(region!.mask[k]);
      return this.#leaveIfIdle(region!);
    }
    this.#values.scalar(not(condition));
    this.#code.branch("br_if", end);
  }

  /** Takes the active lanes out of every mask up to the loop's. */
  #break({ region, loop }: Place): void {
    const code = this.#code;
    if (!loop!.region) return void code.branch("br", loop!.end);
    for (let around = region!; around !== loop!.region;) {
      around = around.outer!;
      around.mask.forEach((local, k) =>
        code.get(local).get(region!.mask[k]).op("v128.andnot").set(local)
      );
    }
    code.branch("br", region!.end);
  }

  #faultIfSo(reason: string, location?: SourceLocation): void {
    const key = `${reason} ${location?.file} ${location?.line}`;
    if (!this.#statuses.has(key)) {
      this.#statuses.set(key, this.faults.push(reason));
      this.locations.push(location);
    }
    this.#code.nest("if", () => this.#code.int(this.#statuses.get(key)!).op("return"));
  }

  #holdsInAny(condition: Expr, region?: Region): void {
    if (condition.varying) this.#any((k) => this.#within(condition, region, k));
    else this.#values.scalar(condition);
  }

  #leaveIfIdle({ mask, end }: Region): void {
    this.#any((k) => this.#code.get(mask[k])).op("i32.eqz").branch("br_if", end);
  }

  #any(push: (k: number) => void): Code {
    for (const k of this.#vectors) {
      push(k);
      if (k) this.#code.op("v128.or");
    }
    return this.#code.op("v128.any_true");
  }

  #newMask(push: (k: number) => void): number[] {
    return this.#vectors.map((k) => {
      const local = this.#procedure.local("v128");
      push(k);
      this.#code.set(local);
      return local;
    });
  }

  /** Pushes the mask of the active lanes in which a condition holds. */
  #within(condition: Expr, region: Region | undefined, k: number): Code {
    this.#values.vector(condition, k);
    return region ? this.#code.get(region.mask[k]).op("v128.and") : this.#code;
  }

  #active(region: Region | undefined, k: number): Code {
    if (region) return this.#code.get(region.mask[k]);
    this.#values.vector(constant("bool", 1), k);
    return this.#code;
  }
}

/** About how many iterations a loop takes, so that it can pay for them all on entry. */
function tripsOf({ start, end, step }: CountedLoop): Expr {
  const trips = intBinary("div", intBinary("sub", end, start), constant("int", step));
  return intBinary("max", trips, constant("int", 0));
}
