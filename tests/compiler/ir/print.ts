import type {
  Access,
  Base,
  Block,
  Buffer,
  Expr,
  Kernel,
  Statement,
  Variable,
} from "../../../compiler/ir/ir.ts";
import { operands } from "../../../compiler/ir/walk.ts";

/** A kernel as text, for people. Varying variables and buffers are marked `~`. */
export function printKernel(kernel: Kernel): string {
  const fixed = kernel.buffers.filter((buffer) => buffer.role !== "scratch");
  return [...fixed.map(declaration), ...lines(kernel.body)].join("\n");
}

function name({ name, id, varying }: Variable | Buffer): string {
  return `${varying ? "~" : ""}${name}_${id}`;
}

function declaration(buffer: Buffer): string {
  return `${buffer.role} ${name(buffer)}: ${buffer.type}[${buffer.length}]`;
}

function baseName(base: Base): string {
  return typeof base === "number" ? String(base) : name(base);
}

function element({ buffer, base, index }: Access): string {
  return `${name(buffer)}[${base === 0 ? "" : `${baseName(base)}: `}${text(index)}]`;
}

function text(expr: Expr): string {
  if (expr.kind === "const") return String(expr.value);
  if (expr.kind === "get") return name(expr.variable);
  if (expr.kind === "load") return element(expr);
  return `${"op" in expr ? expr.op : expr.kind}(${operands(expr).map(text).join(", ")})`;
}

function lines(block: Block): string[] {
  return block.flatMap(statementLines);
}

function indented(block: Block): string[] {
  return lines(block).map((line) => `  ${line}`);
}

function statementLines(statement: Statement): string[] {
  switch (statement.kind) {
    case "let":
      return [`${statement.variable.type} ${name(statement.variable)} = ${text(statement.value)}`];
    case "set":
      return [`${name(statement.variable)} = ${text(statement.value)}`];
    case "allocate":
      return [declaration(statement.buffer)];
    case "store":
      return [`${element(statement)} = ${text(statement.value)}`];
    case "if":
      return [
        `if ${text(statement.condition)}`,
        ...indented(statement.then),
        ...statement.otherwise.length > 0 ? ["else", ...indented(statement.otherwise)] : [],
      ];
    case "for": {
      const { counter, start, end, step, apart, body } = statement;
      const notes = apart.map((pair) => `, ${pair.map(baseName).join(" apart from ")}`).join("");
      const head = `for ${name(counter)} from ${text(start)} to ${text(end)} by ${step}${notes}`;
      return [head, ...indented(body)];
    }
    case "loop":
      return ["loop", ...indented(statement.body)];
    case "break":
      return ["break"];
    case "check":
      return [`check ${text(statement.condition)}, or ${statement.reason}`];
  }
}
