/** The base of every error that comes from the server, the network or a damaged document. */
export class VoxeldError extends Error {
  name = "VoxeldError";

  /** True if this ended a write that may have applied all the same. */
  outcomeUnknown = false;

  /**
   * The key of the edit that failed. Sent again with this key, the edit applies at most once.
   * @type {string | undefined}
   */
  idempotencyKey;

  /**
   * @param {number} status @param {string} code @param {string} message
   * @param {{cause?: unknown}} [options]
   */
  constructor(status, code, message, options) {
    super(message, options);
    /** The HTTP status, or 0 if the error is not a reply. */
    this.status = status;
    /** The cause, for programs, such as `cell_mismatch`. */
    this.code = code;
  }
}

/** 400 */
export class BadRequestError extends VoxeldError {
  name = "BadRequestError";
}

/** 401: the token is missing or unknown. */
export class UnauthorizedError extends VoxeldError {
  name = "UnauthorizedError";
}

/** 403 */
export class ForbiddenError extends VoxeldError {
  name = "ForbiddenError";
}

/** 404 */
export class NotFoundError extends VoxeldError {
  name = "NotFoundError";
}

/** 409: a condition of the edit does not hold, or a name or a key is taken. */
export class ConflictError extends VoxeldError {
  name = "ConflictError";
}

/** 410: the revision is no longer in the history. */
export class GoneError extends VoxeldError {
  name = "GoneError";
}

/** 412: `ifMatch` or `ifNoneMatch` does not hold. */
export class PreconditionFailedError extends VoxeldError {
  name = "PreconditionFailedError";
}

/** 413 or 431, or a reply past the client's `maxBytes`. */
export class TooLargeError extends VoxeldError {
  name = "TooLargeError";
}

/** 500 and above, other than an UnavailableError. */
export class ServerError extends VoxeldError {
  name = "ServerError";
}

/** 502, 503 or 504: trying later may help. */
export class UnavailableError extends VoxeldError {
  name = "UnavailableError";

  /** The wait that the server asked for. */
  retryAfterMs = 0;
}

/** No whole reply came. The code is `unreachable`, `connection_lost` or `timeout`. */
export class ConnectionError extends VoxeldError {
  name = "ConnectionError";
}

/** An ADFS document cannot be decoded. The code is `bad_adfs`, `too_large` or `no_zstd`. */
export class AdfsError extends VoxeldError {
  name = "AdfsError";
}

/** @type {Record<number, typeof VoxeldError>} */
const CLASS_OF_STATUS = {
  400: BadRequestError,
  401: UnauthorizedError,
  403: ForbiddenError,
  404: NotFoundError,
  409: ConflictError,
  410: GoneError,
  412: PreconditionFailedError,
  413: TooLargeError,
  431: TooLargeError,
  502: UnavailableError,
  503: UnavailableError,
  504: UnavailableError,
};
const EXCERPT_CHARACTERS = 200;

/** @param {number} status @param {Headers} headers @param {string} body */
export function errorOfReply(status, headers, body) {
  const { code, message } = explanationIn(body) ?? {
    code: "bad_reply",
    message: `HTTP ${status}, not from voxeld: ${body.slice(0, EXCERPT_CHARACTERS)}`,
  };
  const Class = CLASS_OF_STATUS[status] ?? (status >= 500 ? ServerError : VoxeldError);
  const error = new Class(status, code, message);
  if (error instanceof UnavailableError) error.retryAfterMs = waitIn(headers.get("Retry-After"));
  return error;
}

/** @param {string} body @returns {{code: string, message: string} | null} */
function explanationIn(body) {
  try {
    const { error } = JSON.parse(body);
    return typeof error.code === "string" ? error : null;
  } catch {
    return null;
  }
}

/** voxeld gives seconds, and a proxy may give a date. @param {string | null} retryAfter */
function waitIn(retryAfter) {
  if (!retryAfter) return 0;
  if (/^\d+$/.test(retryAfter)) return Number(retryAfter) * 1000;
  return Math.max(0, Date.parse(retryAfter) - Date.now()) || 0;
}

/** @param {unknown} error @param {string} code @returns {error is VoxeldError} */
export function hasCode(error, code) {
  return error instanceof VoxeldError && error.code === code;
}

/** @param {unknown} error @returns {error is ConnectionError | UnavailableError} */
export function isTransient(error) {
  return error instanceof ConnectionError || error instanceof UnavailableError;
}
