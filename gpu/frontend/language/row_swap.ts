/** `[A[i], A[p]] = [A[p], A[i]]`, as in pivoting. Rows in memory cannot move, so their numbers do. */
import type { AnyNode, ExpressionStatement } from "acorn";
import { contentOf, ensureMutable, lapse } from "../trace/heap.ts";
import { toWhole } from "../trace/scalars.ts";
import { materialise } from "../trace/tables.ts";
import { is } from "../trace/values.ts";
import { present } from "./iteration.ts";
import * as prelude from "./prelude.ts";
import type { Scope } from "./scope.ts";

/** The list and the index, if both are plain names. */
function elementOf(node: AnyNode | null): [string, string] | undefined {
  if (node?.type !== "MemberExpression" || !node.computed) return undefined;
  const { object, property } = node;
  return object.type === "Identifier" && property.type === "Identifier"
    ? [object.name, property.name]
    : undefined;
}

/** Traces the statement if it is such a swap, and returns whether it was. */
export function swapsRows(scope: Scope, { expression }: ExpressionStatement): boolean {
  const { t } = scope;
  if (expression.type !== "AssignmentExpression") return false;
  const { left, right } = expression;
  if (left.type !== "ArrayPattern" || right.type !== "ArrayExpression") return false;
  const [a, b, c, d, ...more] = [...left.elements, ...right.elements].map(elementOf);
  if (!a || !b || a[0] !== b[0] || left.elements.length !== 2 || more.length > 0) return false;
  if (`${a} ${b}` !== `${d} ${c}`) return false;

  const rows = scope.read(a[0]);
  if (!is(rows, "sequence") || rows.flavour !== "Array") return false;
  const indices = [a[1], b[1]].map((name) => toWhole(t, scope.read(name), "an index"));
  if (contentOf(t, rows).kind !== "stored" && indices.every((i) => typeof i === "number")) {
    return false;
  }
  const { item } = materialise(t, rows);
  if (item.kind !== "sequence" || item.item.kind !== "column") return false;
  ensureMutable(t, rows);
  scope.machine.run(prelude.swapRows, ...indices.map((index) => present(t, rows, index)));
  lapse(t, item);
  return true;
}
