import { type Expression, type Node, parseExpressionAt } from "acorn";

const CONSTANTS = new Map([["True", true], ["False", false], ["None", null]]);

/**
 * Reads a Python literal of dicts, lists, strings and numbers, or JSON. Both are JavaScript
 * expressions but for three names. Nothing is evaluated. Throws a SyntaxError.
 */
export function parsePythonLiteral(text: string): unknown {
  const refuse = ({ start }: Pick<Node, "start">): never => {
    throw new SyntaxError(`Expected a literal at character ${start + 1}`);
  };
  const valueOf = (node: Expression): unknown => {
    if (node.type === "Literal" && !node.regex) return node.value;
    if (node.type === "Identifier" && CONSTANTS.has(node.name)) return CONSTANTS.get(node.name);
    if (node.type === "UnaryExpression" && node.operator === "-") {
      const magnitude = valueOf(node.argument);
      return typeof magnitude === "number" ? -magnitude : refuse(node);
    }
    if (node.type === "ArrayExpression") {
      return node.elements.map((item) => item ? valueOf(item as Expression) : refuse(node));
    }
    if (node.type !== "ObjectExpression") return refuse(node);
    return Object.fromEntries(
      node.properties.map((entry) =>
        entry.type === "Property" ? [valueOf(entry.key), valueOf(entry.value)] : refuse(entry)
      ),
    );
  };
  const root = parseExpressionAt(text, 0, { ecmaVersion: "latest" });
  return text.slice(root.end).trim() ? refuse({ start: root.end }) : valueOf(root);
}
