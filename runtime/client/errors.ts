import { formatIssues, type Issue, UserError } from "../errors.ts";

/** A call to a Tesseract failed. Every error of the client is one, but for an abort. */
export class TesseractError extends UserError {
  override name = "TesseractError";
  /** The HTTP status, or the one a server would have given. Undefined if no answer came. */
  readonly status: number | undefined;

  constructor(message: string, options: ErrorOptions & { status?: number } = {}) {
    super(message, options);
    this.status = options.status;
  }
}

/**
 * The Tesseract refused the request (422). This is no `ValidationError`, so a handler that lets it
 * escape fails with a 500: its own caller's request was not at fault.
 */
export class InvalidRequestError extends TesseractError {
  override name = "InvalidRequestError";

  constructor(label: string, readonly details: Issue[], options?: ErrorOptions) {
    super(`${label} refused the request:\n${formatIssues(details)}`, { ...options, status: 422 });
  }
}

/** The server could not be reached, or the connection broke before the whole answer came. */
export class ConnectionError extends TesseractError {
  override name = "ConnectionError";
}

/** The client's time limit passed, or the server's (504). */
export class TimeoutError extends TesseractError {
  override name = "TimeoutError";
}
