/**
 * Finds where a handler takes an `NDArray` for its data, without running it. The input schema says
 * which values are arrays, and they are followed through names, fields and the author's own
 * functions. Wherever that is in doubt nothing is reported: the guard on the array itself remains.
 */
import { pathToFileURL } from "node:url";
import type { AnyNode, CallExpression, Class, Function as FunctionNode, Pattern } from "acorn";
import { Refused } from "../../compiler/frontend/refusal.ts";
import { parseModule } from "../../compiler/frontend/source/parse.ts";
import {
  children,
  isFunction,
  lexicalNames,
  namesOf,
  perNode,
  targetsOf,
  unexported,
  varNames,
} from "../../compiler/frontend/source/syntax.ts";
import {
  describeMisuse,
  type Misuse,
  misuseAsNumber,
  misuseByIteration,
  misuseOfMember,
} from "../../encodings/arrays/misuse.ts";
import { isProbe, takesKeysForIndices, type Use } from "../../encodings/arrays/probes.ts";
import type { Api } from "../contract/api.ts";
import type { Field } from "../schemas/field.ts";

/** What is known of a value. */
type Kind =
  | { is: "array" }
  | { is: "object"; member(key: string): Kind }
  | { is: "list"; item: Kind }
  | { is: "function"; node: AnyNode & FunctionNode; scope: Scope; self?: Kind }
  | { is: "class"; node: AnyNode & Class; scope: Scope }
  | { is: "maker" }
  | undefined;

interface Scope {
  readonly names: Map<string, Kind>;
  /** Expressions that the function tests or assigns, and that so may hold something else. */
  readonly doubtful: ReadonlySet<string>;
  readonly parent?: Scope;
}

const ARRAY: Kind = { is: "array" };
const FIELDS = /^(shape|dtype|data)$/;
const HANDLERS = ["apply", "jacobian", "jacobianVectorProduct", "vectorJacobianProduct"];
const MOST_CALLS = 2000;

/** One line for each misuse, with its place and what to write. */
export function findArrayMisuse({ source, inputs }: Api): string[] {
  const finder = new Finder();
  const module = finder.load(pathToFileURL(source!.file).href);
  const owner = source!.exportName ? memberOf(module, source!.exportName) : module;
  for (const name of HANDLERS) finder.call(memberOf(owner, name), [kindOf(inputs)]);
  return [...finder.found.values()];
}

function kindOf(field: Field | undefined): Kind {
  switch (field?.kind) {
    case "array":
      return field.spec.scalar ? undefined : ARRAY;
    case "object":
      return { is: "object", member: (key) => kindOf(field.fields.get(key)) };
    case "list":
      return field.items.length > 0 ? undefined : { is: "list", item: kindOf(field.rest) };
    case "record":
      return { is: "object", member: (key) => key in {} ? undefined : kindOf(field.value) };
    default:
      return field && "inner" in field ? kindOf(field.inner) : undefined;
  }
}

function memberOf(kind: Kind, key: string): Kind {
  if (kind?.is === "list") return /^\d/.test(key) ? kind.item : undefined;
  return kind?.is === "object" ? kind.member(key) : undefined;
}

const objectOf = (members: Map<string, Kind>): Kind => ({
  is: "object",
  member: (key) => members.get(key),
});

const LINALG = ["matmul", "transpose", "solve", "cholesky"];
const TESSERACT = objectOf(
  new Map([
    ["ndarray", { is: "maker" }],
    ["linalg", objectOf(new Map(LINALG.map((name) => [name, { is: "maker" }])))],
  ]),
);

/** The name of a member or property. A computed one is taken for an index. */
function keyOf(key: AnyNode, computed: boolean): string {
  if (key.type === "Literal") return String(key.value);
  return !computed && "name" in key ? String(key.name) : "0";
}

/** `inputs.x`, or "" for what is not a plain path. */
function pathOf(node: AnyNode): string {
  if (node.type === "Identifier") return node.name;
  if (node.type === "ThisExpression") return "this";
  if (node.type === "ChainExpression") return pathOf(node.expression);
  const owner = node.type === "MemberExpression" && pathOf(node.object);
  if (!owner) return "";
  return node.computed ? `${owner}[i]` : `${owner}.${keyOf(node.property, false)}`;
}

function isProbeAt({ loc }: AnyNode, use: Use): boolean {
  return isProbe(use, pathToFileURL(loc!.source!), loc!.start.line);
}

const doubtfulIn: (node: AnyNode) => string[] = perNode((node: AnyNode) => {
  const own: AnyNode[] = [];
  const test = "test" in node ? node.test : node.type === "LogicalExpression" && node.left;
  const probe = test && test.type === "ChainExpression" ? test.expression : test;
  if (probe && probe.type === "MemberExpression" && /\.(shape|dtype|data)$/.test(pathOf(probe))) {
    own.push(probe.object);
  }
  if (node.type === "AssignmentExpression") own.push(...targetsOf(node.left));
  else if (node.type === "UnaryExpression" && node.operator === "typeof") own.push(node.argument);
  else if (node.type === "BinaryExpression" && /^in/.test(node.operator)) {
    own.push(node.left, node.right);
  } else if (node.type === "CallExpression" && /(^|\.)is[A-Z]/.test(pathOf(node.callee))) {
    own.push(...node.arguments);
  }
  const listed = node.type === "ForInStatement"
    ? [node.right]
    : node.type === "CallExpression" && /^(Object|Reflect)\./.test(pathOf(node.callee))
    ? node.arguments
    : [];
  const keys = listed.map((it) => `keys of ${pathOf(it)}`);
  return [...own.map(pathOf), ...keys, ...children(node).flatMap(doubtfulIn)];
});

class Finder {
  /** By line and construct. */
  readonly found = new Map<string, string>();
  readonly #modules = new Map<string, Kind>();
  readonly #running = new Set<AnyNode>();
  /** For each call under way, what its return statements give. */
  readonly #returned: Kind[][] = [];
  #calls = 0;

  /** A module's top-level names, whether it exports them or not. */
  load(url: string): Kind {
    if (this.#modules.has(url)) return this.#modules.get(url);
    const names = new Map<string, Kind>();
    this.#modules.set(url, objectOf(names));
    let program;
    try {
      program = parseModule(url);
    } catch (error) {
      if (error instanceof Refused) return undefined;
      throw error;
    }
    for (const node of program.body) {
      if (node.type !== "ImportDeclaration") continue;
      const from = String(node.source.value);
      const local = /^\.\.?\//.test(from) ? this.load(new URL(from, url).href) : undefined;
      const module = from === "tesseract" ? TESSERACT : local;
      for (const it of node.specifiers) {
        const name = it.type === "ImportSpecifier" ? keyOf(it.imported, false) : "default";
        const whole = it.type === "ImportNamespaceSpecifier";
        names.set(it.local.name, whole ? module : memberOf(module, name));
      }
    }
    const scope = { names, doubtful: new Set(doubtfulIn(program)) };
    this.#hoist(program, scope);
    for (const node of program.body.map(unexported)) {
      if (node.type === "VariableDeclaration") this.#visit(node, scope);
    }
    return objectOf(names);
  }

  /** `fields` collects what a constructor assigns to `this`. */
  call(callee: Kind, args: Kind[], fields?: Map<string, Kind>): Kind {
    if (callee?.is !== "function" || this.#running.has(callee.node)) return;
    if (++this.#calls > MOST_CALLS) return;
    const { node } = callee;
    const around = callee.scope.parent ? [...callee.scope.doubtful] : [];
    const doubtful = new Set([
      ...around.filter((it) => !it.startsWith("this.")),
      ...doubtfulIn(node),
    ]);
    const scope: Scope = { names: new Map(), doubtful, parent: callee.scope };
    if (node.type !== "ArrowFunctionExpression") scope.names.set("this", callee.self);
    for (const name of varNames(node.body)) scope.names.set(name, undefined);
    node.params.forEach((param, i) => this.#bind(param, args[i], scope));
    this.#running.add(node);
    this.#returned.push([]);
    const value = this.#visit(node.body, scope);
    for (const it of fields && node.body.type === "BlockStatement" ? node.body.body : []) {
      if (it.type !== "ExpressionStatement" || it.expression.type !== "AssignmentExpression") {
        continue;
      }
      fields!.set(pathOf(it.expression.left), this.#visit(it.expression.right, scope));
    }
    const [first = value, ...others] = this.#returned.pop()!;
    this.#running.delete(node);
    return others.every((other) => other === first) && !node.generator ? first : undefined;
  }

  /** An instance, with its methods and the fields that only its constructor assigns. */
  #construct({ node, scope }: Extract<Kind, { is: "class" }>, args: Kind[]): Kind {
    const fields = new Map<string, Kind>();
    const self: Kind = {
      is: "object",
      member(key) {
        const method = node.body.body.find((it) =>
          "kind" in it && keyOf(it.key, it.computed) === key
        );
        if (method?.type === "MethodDefinition") {
          return /^.et$/.test(method.kind)
            ? undefined
            : { is: "function", node: method.value, scope, self };
        }
        const uses = doubtfulIn(node).filter((path) => path === `this.${key}`);
        return uses.length === 1 ? fields.get(uses[0]) : undefined;
      },
    };
    this.call(memberOf(self, "constructor"), args, fields);
    return self;
  }

  #hoist(node: AnyNode, scope: Scope): void {
    for (const { name, statement } of lexicalNames(node)) {
      const kind: Kind = isFunction(statement)
        ? { is: "function", node: statement, scope }
        : statement.type === "ClassDeclaration"
        ? { is: "class", node: statement, scope }
        : undefined;
      scope.names.set(name, kind);
    }
  }

  #report(node: AnyNode, misuse: Misuse | undefined): undefined {
    if (!misuse) return;
    const { source, start: { line, column } } = node.loc!;
    const key = `${source}:${line} ${misuse.construct}`;
    if (this.found.has(key)) return;
    this.found.set(key, `${source}:${line}:${column + 1}: ${describeMisuse(misuse)}`);
  }

  #bind(pattern: Pattern, kind: Kind, scope: Scope): void {
    for (const name of namesOf(pattern)) scope.names.set(name, undefined);
    if (pattern.type === "Identifier") {
      scope.names.set(pattern.name, scope.doubtful.has(pattern.name) ? undefined : kind);
    } else if (pattern.type === "AssignmentPattern") this.#bind(pattern.left, kind, scope);
    else if (pattern.type === "ArrayPattern") {
      if (kind === ARRAY) this.#report(pattern, misuseByIteration());
      for (const it of pattern.elements) if (it) this.#bind(it, memberOf(kind, "0"), scope);
    } else if (pattern.type === "ObjectPattern") {
      for (const it of pattern.properties) {
        if (it.type !== "Property" || it.computed) continue;
        const key = keyOf(it.key, false);
        if (kind === ARRAY) this.#report(it, misuseOfMember(key));
        this.#bind(it.value, memberOf(kind, key), scope);
      }
    }
  }

  /** Visits an expression that may not be an array. */
  #use(node: AnyNode, scope: Scope, misuse: (name?: string) => Misuse | undefined): Kind {
    const kind = this.#visit(node, scope);
    return kind === ARRAY ? this.#report(node, misuse(pathOf(node) || undefined)) : kind;
  }

  #visitCall(node: Pick<CallExpression, "callee" | "arguments">, scope: Scope): Kind {
    const name = pathOf(node.callee);
    const callee = this.#visit(node.callee, scope);
    const misuse = /^Math\.|^Number$/.test(name)
      ? misuseAsNumber
      : /^(\w*Array\.from|\w+\d+Array)$/.test(name)
      ? misuseByIteration
      : undefined;
    const args = node.arguments.map((it, i) =>
      misuse && (i === 0 || misuse === misuseAsNumber)
        ? this.#use(it, scope, misuse)
        : this.#visit(it, scope)
    );
    if (node.callee.type === "MemberExpression" && /\.(map|forEach)$/.test(name)) {
      this.call(args[0], [memberOf(this.#visit(node.callee.object, scope), "0")]);
    }
    if (callee?.is === "maker") return ARRAY;
    // A copy has no guard, so this is all that finds its misuse.
    if (name === "structuredClone" && !callee) return args[0];
    if (node.arguments.some(({ type }) => type === "SpreadElement")) return undefined;
    if (callee?.is === "class") return this.#construct(callee, args);
    const isMethod = callee?.is === "function" && callee.self;
    return isMethod || args.some(Boolean) ? this.call(callee, args) : undefined;
  }

  #visit(node: AnyNode, outer: Scope): Kind {
    let scope = outer;
    if (lexicalNames(node).length > 0) {
      scope = { names: new Map(), doubtful: outer.doubtful, parent: outer };
      this.#hoist(node, scope);
    }
    if (isFunction(node)) {
      const made: Kind = { is: "function", node, scope };
      this.call(made, []);
      return made;
    }
    switch (node.type) {
      case "Identifier":
      case "ThisExpression": {
        let at: Scope | undefined = scope;
        while (at && !at.names.has(pathOf(node))) at = at.parent;
        return at?.names.get(pathOf(node));
      }
      case "ReturnStatement": {
        const kind = node.argument ? this.#visit(node.argument, scope) : undefined;
        return void this.#returned.at(-1)?.push(kind);
      }
      case "MemberExpression": {
        const key = keyOf(node.property, node.computed);
        if (node.computed) this.#visit(node.property, scope);
        // `x[key]` is also how code goes through the fields of any object.
        // A name that the function assigns is a field of the author's own.
        const mayBeField = scope.doubtful.has(
          node.computed ? `keys of ${pathOf(node.object)}` : pathOf(node),
        );
        const use = node.computed && pathOf(node.property) === "Symbol.iterator"
          ? Symbol.iterator
          : key;
        const misuse = (name?: string) => {
          const found = mayBeField ? undefined : misuseOfMember(key, name);
          return found && isProbeAt(node.property, use) ? undefined : found;
        };
        const kind = memberOf(this.#use(node.object, scope, misuse), key);
        return scope.doubtful.has(pathOf(node)) ? undefined : kind;
      }
      case "ChainExpression":
        return this.#visit(node.expression, scope);
      case "VariableDeclarator":
        return void this.#bind(
          node.id,
          node.init ? this.#visit(node.init, scope) : undefined,
          scope,
        );
      case "CallExpression":
      case "NewExpression":
        return this.#visitCall(node, scope);
      case "ObjectExpression": {
        const members = new Map<string, Kind>();
        const spread: Kind[] = [];
        for (const it of node.properties) {
          const kind = this.#visit(it.type === "Property" ? it.value : it.argument, scope);
          if (it.type === "Property") members.set(keyOf(it.key, it.computed), kind);
          else {
            spread.push(kind);
            for (const [key, { is } = {}] of members) if (is !== "function") members.delete(key);
          }
        }
        const isCopy = spread.length === 1 && spread[0] === ARRAY &&
          node.properties.every((it) => !("key" in it) || FIELDS.test(keyOf(it.key, it.computed)));
        return isCopy ? ARRAY : objectOf(members);
      }
      case "SpreadElement":
        return void this.#use(node.argument, scope, misuseByIteration);
      case "ForOfStatement": {
        const item = memberOf(this.#use(node.right, scope, misuseByIteration), "0");
        if ("declarations" in node.left) this.#bind(node.left.declarations[0].id, item, scope);
        return void this.#visit(node.body, scope);
      }
      case "ForInStatement": {
        const { source, start } = node.loc!;
        const isMisuse = takesKeysForIndices(pathToFileURL(source!), start.line);
        if (isMisuse) this.#use(node.right, scope, misuseByIteration);
        break;
      }
      case "CatchClause":
        scope = { names: new Map(), doubtful: outer.doubtful, parent: outer };
        if (node.param) this.#bind(node.param, undefined, scope);
        break;
      case "UnaryExpression":
      case "BinaryExpression":
      case "AssignmentExpression":
        if (!/^([-+*/%&|^~]|\*\*|<+|>+)=?$/.test(node.operator)) break;
        return void children(node).forEach((it) =>
          this.#use(it, scope, (name) => {
            const joinsText = node.operator[0] === "+" && isProbeAt(it, Symbol.toPrimitive);
            return joinsText ? undefined : misuseAsNumber(name);
          })
        );
    }
    for (const child of children(node)) this.#visit(child, scope);
  }
}
