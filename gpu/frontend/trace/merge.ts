/**
 * Joins paths. Where they disagree on a number, it moves to a variable that each path assigns;
 * where they disagree on an array, to a pointer variable. Short lists and objects are joined field
 * by field into a new one, and all are then frozen, since a change to one would miss the others.
 */
import { get, UNASSIGNED } from "../../ir/build.ts";
import type { Expr, ScalarType, Variable } from "../../ir/ir.ts";
import { type Cell, type Changes, UNSET } from "./cell.ts";
import { type Form, sameKeys } from "./forms.ts";
import { type Column, Group } from "./group.ts";
import {
  anchorOf,
  type Content,
  fixLength,
  freeze,
  frozenBy,
  makeSequence,
  makeStruct,
  sequenceOf,
} from "./heap.ts";
import { hull, INT32, intersect, intExpr, intOf, isWhole, rangeOf, subtract } from "./integers.ts";
import { unite } from "./memory.ts";
import { boolExpr, describe, floatExpr, type Numeric, truth } from "./scalars.ts";
import { SHORT } from "./tables.ts";
import type { Edge, Tracer } from "./tracer.ts";
import {
  type Big,
  type Bool,
  bool,
  type Fields,
  float,
  type Freeze,
  type Heap,
  is,
  isHeap,
  isNullish,
  isPrimitive,
  type Item,
  type Items,
  type Layout,
  type Range,
  record,
  type Row,
  type Sequence,
  type Stored,
  typeOf,
  type Unusable,
  type Value,
  type View,
  type Whole,
} from "./values.ts";

/** One entry for each edge. It is unset where the edge has no such value, and needs none. */
type Each<T> = readonly (T | typeof UNSET)[];

/** A list that must be moved to memory on one edge before the paths can be joined. */
export interface Demand {
  readonly edge: Edge;
  readonly sequence: Sequence;
  readonly like?: Form;
}

const JOINED = {
  construct: "a change in place to an object that a variable holds on some paths only",
  advice: "Make a new object instead, as in state = { ...state, x }.",
} satisfies Freeze;
const DEEPEST = 200;

function present<T>(each: Each<T>): T[] {
  return each.filter((entry) => entry !== UNSET) as T[];
}

function map<T, U>(each: Each<T>, part: (entry: T, edge: number) => U | typeof UNSET): Each<U> {
  return each.map((entry, edge) => entry === UNSET ? UNSET : part(entry, edge));
}

function same(a: Item, b: Item): boolean {
  return Object.is(a, b) || (is(a, "int") && is(b, "int") && subtract(a, b) === 0);
}

/** The variables of one join. A loop joins again after each pass, and keeps them. */
export class JoinVariables {
  readonly byPath = new Map<string, Variable>();
  readonly cells = new Map<Cell<unknown>, string>();
  /** For a loop, whose first edge is its entry. The others hold values from an earlier iteration. */
  readonly repeats: boolean;

  constructor(repeats: boolean) {
    this.repeats = repeats;
  }
}

export class Merge {
  /** For each edge, what to assign. */
  readonly moves: Map<Variable, Expr>[];
  readonly demands: Demand[] = [];
  /** Equal for two merges of one loop when the second has learnt nothing new. */
  signature = "";
  /** Set if two values could not be joined. */
  mismatch?: Unusable;
  readonly #t: Tracer;
  readonly #edges: readonly Edge[];
  readonly #variables: JoinVariables;

  constructor(t: Tracer, edges: readonly Edge[], variables: JoinVariables) {
    [this.#t, this.#edges, this.#variables] = [t, edges, variables];
    this.moves = edges.map(() => new Map());
  }

  /** The joined value of each cell. */
  cells(cells: Iterable<Cell<unknown>>): Changes {
    const joined: Changes = new Map();
    const names = this.#variables.cells;
    for (const cell of cells) {
      if (!names.has(cell)) names.set(cell, `${names.size}:${cell.name}`);
      const each = this.#edges.map((_, edge) => this.#read(cell, edge));
      const [first, ...others] = present(each);
      const sequence = sequenceOf.get(cell);
      const path = names.get(cell)!;
      if (others.every((other) => Object.is(other, first))) joined.set(cell, first);
      else if (sequence || present(each).some(isStructContent)) {
        const owners = map(each, () => sequence!);
        joined.set(cell, this.#content(each as Each<Content>, owners, path, true));
      } else joined.set(cell, this.value(each as Each<Value>, path));
    }
    return joined;
  }

  value(each: Each<Value>, path: string): Value {
    const values = present(each);
    const [first] = values;
    if (values.every((value) => same(value, first))) {
      if (this.#isSteady(each) || isPrimitive(first)) return first;
    }
    const unusable = values.find((value) => is(value, "unusable"));
    if (unusable) return this.#note(path, "unusable", unusable);
    if (values.some((value) => isNullish(value) || is(value, "maybe"))) {
      return this.#maybe(each, path);
    }
    const other = values.find((value) => typeOf(value) !== typeOf(first));
    if (other !== undefined) return this.#refuse(path, `${describe(first)} or ${describe(other)}`);
    if (typeOf(first) === "number") return this.#number(each as Each<Numeric>, path);
    if (typeOf(first) === "boolean") {
      const exprs = map(each, (value) => boolExpr(truth(this.#t, value)));
      return bool(get(this.#assign("bool", exprs, path)));
    }
    if (values.every((value) => is(value, "big"))) {
      return { kind: "big", whole: this.#whole(map(each as Each<Big>, (big) => big.whole), path) };
    }
    if (isHeap(first) && path.length < DEEPEST) return this.#heap(each as Each<Heap>, path);
    return this.#refuse(path, `one of several ${typeOf(first)}s`);
  }

  #read<T>(cell: Cell<T>, edge: number): T | typeof UNSET {
    const { changes } = this.#edges[edge];
    return changes.has(cell) ? changes.get(cell) as T : cell.value;
  }

  /** Whether a value that all edges share can stand after the join. */
  #isSteady(each: Each<unknown>): boolean {
    return !this.#variables.repeats || each[0] !== UNSET;
  }

  #note<T>(path: string, what: string, result: T): T {
    this.signature += `${path} ${what};`;
    return result;
  }

  #refuse(path: string, what: string): Unusable {
    const name = nameOf(path);
    const unusable = this.#t.unusable(
      `${name === "t" ? "a value" : `"${name}"`}, which is ${what} depending on the path taken`,
      "Keep each variable to numbers, or to arrays or objects of one type and structure.",
    );
    this.mismatch ??= unusable;
    return this.#note(path, "unusable", unusable);
  }

  #assign(type: ScalarType, exprs: Each<Expr>, path: string): Variable {
    const key = `${type} ${path}`;
    const variable = this.#variables.byPath.get(key) ?? this.#t.variable(type, nameOf(path));
    this.#variables.byPath.set(key, variable);
    exprs.forEach((expr, edge) => {
      this.moves[edge].set(variable, expr === UNSET ? UNASSIGNED[type] : expr);
    });
    return this.#note(path, type, variable);
  }

  #maybe(each: Each<Value>, path: string): Value {
    const absents = present(each).flatMap((value) =>
      isNullish(value) ? [value] : is(value, "maybe") ? [value.absent] : []
    );
    if (new Set(absents).size > 1) return this.#refuse(path, "null or undefined");
    const flags = map(each, (value) => is(value, "maybe") ? value.present : !isNullish(value));
    const inner = map(
      each,
      (value) => isNullish(value) ? UNSET : is(value, "maybe") ? value.value : value,
    );
    const [flag, value] = [this.value(flags, `${path}?`) as Bool, this.value(inner, path)];
    return is(value, "unusable")
      ? value
      : { kind: "maybe", present: flag, value, absent: absents[0] };
  }

  #number(each: Each<Numeric>, path: string): Value {
    const t = this.#t;
    const values = present(each);
    const pins = values.some((value) => is(value, "int"));
    if (values.every((value) => isWhole(pins && is(value, "setting") ? value.value : value))) {
      const wholes = map(each, (value) => is(value, "setting") ? t.settings.pin(value) : value);
      return this.#whole(wholes as Each<Whole>, path);
    }
    return float(get(this.#assign("float", map(each, (value) => floatExpr(t, value)), path)));
  }

  #whole(each: Each<Whole>, path: string): Whole {
    const t = this.#t;
    const variable = this.#assign("int", map(each, intExpr), path);
    const ranges = map(each, (whole, edge) => {
      return rangeOf(t, whole, this.#read(t.facts, edge) ?? null);
    });
    const found = intersect(hull(present(ranges)), INT32);
    const range = this.#variables.repeats ? widen(t.ranges.get(variable), found) : found;
    t.ranges.set(variable, range);
    return this.#note(path, `${range.lo}..${range.hi}`, intOf(variable));
  }

  #heap(each: Each<Heap>, path: string): Value {
    const t = this.#t;
    const heaps = present(each);
    const [first] = heaps;
    const kindOf = (heap: Heap) => heap.kind === "sequence" ? heap.flavour : heap.prototype;
    const other = heaps.find((heap) => kindOf(heap) !== kindOf(first) || heap.unknown);
    if (other?.unknown) {
      return this.#note(path, "unusable", { kind: "unusable", refusal: other.unknown });
    }
    if (other) return this.#refuse(path, `${describe(first)} or ${describe(other)}`);
    const contents = map(each, (heap, edge) => this.#read(heap.content as Cell<Content>, edge));
    const content = this.#content(contents, each as Each<Sequence>, path, false);
    if (content.kind === "unusable") return content;
    let result: Heap;
    if (content.kind === "fields" || content.kind === "row") {
      result = makeStruct(t, content, first.kind === "struct" ? first.prototype : undefined);
    } else {
      const sequences = each as Each<Sequence>;
      const lengths = map(sequences, (sequence, edge) => this.#read(sequence.length, edge));
      const length = this.value(lengths, `${path}.length`) as Whole;
      result = makeSequence(t, (first as Sequence).flavour, length, content);
      for (const sequence of [...present(sequences), result]) fixLength(t, sequence);
    }
    if (content.kind === "fields" || content.kind === "items") {
      const reason = content.kind === "items"
        ? { ...JOINED, shortcut: "join by value" } as const
        : JOINED;
      for (const heap of heaps) freeze(t, heap, reason);
    }
    result.frozen = heaps.map((heap) => frozenBy(t, heap)).find(Boolean);
    return this.#note(path, result.frozen ? "frozen" : "open", result);
  }

  /** `single` says that these are the contents of one array or object. */
  #content(
    each: Each<Content | Unusable>,
    owners: Each<Sequence>,
    path: string,
    single: boolean,
  ): Content | Unusable {
    const contents = present(each);
    const all = (kind: Content["kind"]) => contents.every((content) => content.kind === kind);
    const unusable = contents.find((content) => content.kind === "unusable");
    if (unusable) return this.#note(path, "unusable", unusable);
    if (all("fields")) return this.#fields(each as Each<Fields>, path);
    if (all("row") || all("stored")) return this.#view(each as Each<Row | Stored>, path, single);
    if (contents.some(isStructContent)) return this.#refuse(path, "an element of a list or not");
    const held = all("items") && present(owners)[0].flavour === "Array" &&
      (single || !this.#t.barred.has("join by value"));
    return held && this.#items(each as Each<Items>, path, single) ||
      this.#demand(each as Each<Content>, owners);
  }

  #fields(each: Each<Fields>, path: string): Fields | Unusable {
    const [{ fields }, ...others] = present(each);
    if (!others.every((other) => sameKeys(other.fields, fields))) {
      return this.#refuse(path, "an object with different fields");
    }
    const joined = Object.keys(fields).map((key) =>
      [
        key,
        this.value(map(each, (it) => it.fields[key]), `${path}.${JSON.stringify(key)}`),
      ] as const
    );
    return this.#note(path, "fields", { kind: "fields", fields: record(joined) });
  }

  #items(each: Each<Items>, path: string, single: boolean): Items | undefined {
    const [{ items }, ...others] = present(each);
    const alike = others.every((other) =>
      other.items.length === items.length &&
      other.items.every((item, i) => is(item, "hole") === is(items[i], "hole"))
    );
    if (!alike || (!single && items.length > SHORT)) return undefined;
    const joined = items.map((item, i) =>
      is(item, "hole") ? item : this.value(map(each, (it) => it.items[i] as Value), `${path}[${i}]`)
    );
    return this.#note(path, "items", { kind: "items", items: joined });
  }

  /** Asks for the lists to be moved to memory: first the one that shows best what they hold. */
  #demand(each: Each<Content>, owners: Each<Sequence>): Unusable {
    const stored = present(each).find((content) => content.kind === "stored");
    const held = present(map(each, (content, edge) => {
      if (content.kind === "stored") return UNSET;
      const size = content.kind === "items" ? content.items.length : 0.5;
      return {
        size,
        edge: this.#edges[edge],
        sequence: owners[edge] as Sequence,
        like: stored?.item,
      };
    }));
    this.demands.push(...stored ? held : held.sort((a, b) => b.size - a.size).slice(0, 1));
    return this.#t.unusable("a list that is not in memory yet", "");
  }

  #view(each: Each<Row | Stored>, path: string, single: boolean): Row | Stored | Unusable {
    const views = present(each);
    const layout = this.#layout(map(each, (it) => it.kind === "row" ? it.layout : it.item), path);
    if (!layout) return this.#refuse(path, "a list with elements of different types or sizes");
    const positions = map(each, (it) => it.kind === "row" ? it.index : it.offset);
    const position = this.value(positions, `${path}.offset`) as Whole;
    const leases = oldestLeases(views);
    this.#note(path, `leased ${leases.length > 0}`, leases);
    if (layout.kind === "struct" && views[0].kind === "row") {
      return { kind: "row", layout, index: position, leases };
    }
    const owner = single && views.every((view) => view.kind === "stored" && view.owner);
    return this.#note(path, `${owner}`, {
      kind: "stored",
      item: layout,
      offset: position,
      owner,
      leases,
    });
  }

  #layout(each: Each<Layout>, path: string): Layout | undefined {
    const [first, ...others] = present(each);
    if (others.some(({ kind }) => kind !== first.kind)) return undefined;
    if (first.kind === "column") return this.#column(each as Each<Column>, path);
    const part = (select: (layout: typeof first) => Layout, name: string) =>
      this.#layout(map(each as Each<typeof first>, select), `${path}${name}`);
    const marker = part(anchorOf, "#") as Column;
    if (first.kind === "sequence") {
      const { flavour, length } = first;
      const alike = (others as typeof first[]).every((it) =>
        it.flavour === flavour && it.length === length
      );
      const item = alike && part((layout) => (layout as typeof first).item, "[]");
      return item ? { ...first, marker, item } : undefined;
    }
    const alike = (others as typeof first[]).every((it) =>
      it.prototype === first.prototype && sameKeys(it.fields, first.fields)
    );
    if (!alike) return undefined;
    const fields = Object.keys(first.fields).map((key) =>
      [
        key,
        part((layout) => (layout as typeof first).fields[key], `.${JSON.stringify(key)}`)!,
      ] as const
    );
    return fields.every(([, field]) => field)
      ? { ...first, marker, fields: record(fields) }
      : undefined;
  }

  #column(each: Each<Column>, path: string): Column | undefined {
    const columns = present(each);
    const [first] = columns;
    if (columns.some(({ element }) => element !== first.element)) return undefined;
    if (this.#isSteady(each) && columns.every(({ pointer }) => pointer === first.pointer)) {
      return first;
    }
    const pointer = this.#assign("int", map(each, (column) => get(column.pointer)), `${path}*`);
    const group = this.#t.pointers.get(pointer) ?? new Group(this.#t.tick());
    this.#t.pointers.set(pointer, group);
    for (const column of columns) unite(this.#t, group, column.group);
    const holey = columns.some((column) => column.holey);
    return this.#note(path, `${holey}`, {
      kind: "column",
      element: first.element,
      holey,
      pointer,
      group,
    });
  }
}

function isStructContent(content: unknown): boolean {
  const kind = (content as { kind?: string } | null | undefined)?.kind;
  return kind === "fields" || kind === "row";
}

/** The name of the variable that a path starts at. */
function nameOf(path: string): string {
  return /^\d*:?([\w$]+)/.exec(path)?.[1] ?? "t";
}

/** A bound that moves jumps to 0 or to the end of int32, so that a loop takes few passes. */
function widen(before: Range | undefined, found: Range): Range {
  if (!before) return found;
  return {
    lo: found.lo >= before.lo ? before.lo : found.lo >= 0 ? 0 : INT32.lo,
    hi: found.hi <= before.hi ? before.hi : INT32.hi,
  };
}

function oldestLeases(views: readonly View[]): View["leases"] {
  const oldest = new Map<Group, number>();
  for (const { group, since } of views.flatMap((view) => view.leases)) {
    oldest.set(group.root, Math.min(since, oldest.get(group.root) ?? since));
  }
  return [...oldest].map(([group, since]) => ({ group, since }));
}
