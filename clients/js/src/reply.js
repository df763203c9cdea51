import { VoxeldError } from "./errors.js";

/** A reply that has arrived whole. */
export class Reply {
  /** @param {number} status @param {Headers} headers @param {Uint8Array} bytes */
  constructor(status, headers, bytes) {
    this.status = status;
    this.headers = headers;
    this.bytes = bytes;
  }

  text() {
    return new TextDecoder().decode(this.bytes);
  }

  /** @param {(text: string) => any} [parse] @returns {any} */
  json(parse = JSON.parse) {
    try {
      return parse(this.text());
    } catch (cause) {
      const message = `the reply is not JSON but ${this.headers.get("Content-Type")}`;
      throw new VoxeldError(this.status, "bad_reply", message, { cause });
    }
  }
}

/** @param {{status: number, headers: Headers}} reply */
export function revisionOf({ status, headers }) {
  const revision = headers.get("Voxel-Revision");
  if (revision === null) {
    throw new VoxeldError(status, "bad_reply", "the reply has no Voxel-Revision header");
  }
  return Number(revision);
}

/** @param {{status: number, headers: Headers}} reply @returns {import("./types.js").Version} */
export function versionOf(reply) {
  return { revision: revisionOf(reply), etag: reply.headers.get("ETag") ?? "" };
}

/** @param {{status: number}} reply */
export function isNotModified({ status }) {
  return status === 304;
}
