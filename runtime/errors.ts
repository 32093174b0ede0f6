/** A mistake in a flag, a file or a module. It is shown as a message, with no stack trace. */
export class UserError extends Error {
  override name = "UserError";
}

/** A mistake in how a command was called: a flag, a setting or an argument. */
export class UsageError extends UserError {
  override name = "UsageError";
}

/** One entry of a 422 response. `type` is Pydantic's name for the fault, which clients match on. */
export interface Issue {
  type: string;
  loc: (string | number)[];
  msg: string;
  input?: unknown;
  ctx?: Record<string, unknown>;
}

/**
 * A request that does not fit the schemas: 422 over HTTP, exit code 2 on the command line.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { Tesseract, ValidationError, z } from "tesseract";
 *
 * await using model = Tesseract.fromApi({
 *   InputSchema: z.object({}),
 *   OutputSchema: z.object({}),
 *   apply() {
 *     throw new ValidationError([{ type: "value_error", loc: ["body", "inputs"], msg: "Unstable" }]);
 *   },
 * });
 * await assert.rejects(model.apply({}), { status: 422 });
 * ```
 */
export class ValidationError extends UserError {
  override name = "ValidationError";

  constructor(readonly details: Issue[]) {
    super(`Invalid input:\n${formatIssues(details)}`);
  }
}

/** A handler's result that does not fit the schemas. It is the author's fault, not the caller's. */
export class InvalidOutputError extends UserError {
  override name = "InvalidOutputError";

  constructor(handler: string, readonly details: Issue[]) {
    super(`${handler} returned an invalid result:\n${formatIssues(details)}`);
  }
}

/** One indented line an issue, as `inputs.points[2].x: what is wrong`. */
export function formatIssues(issues: readonly Issue[]): string {
  return issues.map(({ loc, msg }) => {
    const where = (loc[0] === "body" ? loc.slice(1) : loc)
      .map((key, i) => typeof key === "number" ? `[${key}]` : i === 0 ? key : `.${key}`)
      .join("");
    return where ? `  ${where}: ${msg}` : `  ${msg}`;
  }).join("\n");
}

/** The message of anything that can be thrown. */
export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Why a file operation failed, without the error number and path that Deno adds. */
export function systemReason(error: unknown): string {
  return messageOf(error).split(" (os error")[0];
}
