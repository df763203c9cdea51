export { decodeAdfs } from "./adfs/document.js";
export { Client } from "./client.js";
export {
  AdfsError,
  BadRequestError,
  ConflictError,
  ConnectionError,
  ForbiddenError,
  GoneError,
  NotFoundError,
  PreconditionFailedError,
  ServerError,
  TooLargeError,
  UnauthorizedError,
  UnavailableError,
  VoxeldError,
} from "./errors.js";
export * from "./types.js";

// The client makes these, so only their types are public.
/** @typedef {import("./world.js").World} World */
/** @typedef {import("./region.js").Region} Region */
/** @typedef {import("./view.js").View} View */
/** @template T @typedef {import("./listing.js").Listing<T>} Listing */
