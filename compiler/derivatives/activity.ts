/** Activity analysis: which floats need a derivative at all. */
import type { Block, Buffer, Expr, Kernel } from "../ir/ir.ts";
import { eachStatement, operands } from "../ir/walk.ts";
import { isAssignment, isBuffer, type Place, placeOf } from "./places.ts";
import { STEPS } from "./rules.ts";

/** The places that a derivative flows through on some way from x to y, and those two. */
export function activePlaces(body: Block, x: Buffer, y: Buffer): Set<Place> {
  const { fromX, toY } = flows(body, x, y);
  return fromX.intersection(toY).add(x).add(y);
}

/**
 * Whether y is made from a variable that x changes by decisions alone, as the end of a bracket.
 * Arrays of that kind are mostly masks, ranks and counts, which are meant to be flat.
 */
export function hasFlatPath({ body, input, output }: Kernel): boolean {
  const { fromX, toY } = flows(body, input, output);
  return [...toY.difference(fromX)].some((it) => it.varying && !isBuffer(it) && it.mutable);
}

function flows(body: Block, x: Buffer, y: Buffer): Record<"fromX" | "toY", Set<Place>> {
  const [feeds, fedBy] = [new Map<Place, Place[]>(), new Map<Place, Place[]>()];
  const link = (edges: typeof feeds, from: Place, to: Place) =>
    edges.get(from)?.push(to) ?? edges.set(from, [to]);
  eachStatement(body, (statement) => {
    if (!isAssignment(statement)) return;
    for (const source of smoothSources(statement.value)) {
      link(feeds, source, placeOf(statement));
      link(fedBy, placeOf(statement), source);
    }
  });
  return { fromX: reach(x, feeds), toY: reach(y, fedBy) };
}

/** The places that an expression has a slope in. */
function smoothSources(expr: Expr): Place[] {
  if (expr.type !== "float" || (expr.kind === "floatUnary" && STEPS.has(expr.op))) return [];
  if (expr.kind === "get" || expr.kind === "load") return [placeOf(expr)];
  return operands(expr).flatMap(smoothSources);
}

function reach(start: Place, edges: ReadonlyMap<Place, readonly Place[]>): Set<Place> {
  const reached = new Set([start]);
  for (const place of reached) for (const next of edges.get(place) ?? []) reached.add(next);
  return reached;
}
