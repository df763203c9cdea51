import { AdfsError } from "../errors.js";

const UTF8 = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });
const MAX_VARINT_BYTES = 10;

/** Reads ADFS's numbers from a run of bytes, and knows where it is for the sake of errors. */
export class Reader {
  #bytes;
  #offset;
  #end;
  #place;

  /**
   * @param {Uint8Array} bytes
   * @param {string} place such as "chunk 1,0,0"; offsets count from the start of `bytes`
   */
  constructor(bytes, place, offset = 0, end = bytes.length) {
    this.#bytes = bytes;
    this.#place = place;
    this.#offset = offset;
    this.#end = end;
  }

  get offset() {
    return this.#offset;
  }

  get isAtEnd() {
    return this.#offset === this.#end;
  }

  /** @param {string} problem */
  error(problem, code = "bad_adfs") {
    return new AdfsError(0, code, `ADFS byte ${this.#offset}, in ${this.#place}: ${problem}`);
  }

  requireEnd() {
    if (!this.isAtEnd) throw this.error(`${this.#end - this.#offset} bytes are left over`);
  }

  u8() {
    return this.#bytes[this.#skip(1)];
  }

  u32() {
    const bytes = this.#bytes;
    const at = this.#skip(4);
    return (bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16) | (bytes[at + 3] << 24)) >>> 0;
  }

  /** No field of the format needs more than 32 bits. */
  varint() {
    let number = 0;
    for (let count = 0, weight = 1; count < MAX_VARINT_BYTES; count++, weight *= 128) {
      const byte = this.u8();
      number += (byte & 127) * weight;
      if (number > 0xffff_ffff) break;
      if (byte < 128) return number;
    }
    throw this.error("a number has more than 32 bits");
  }

  /** @returns {import("../types.js").Cell} */
  position() {
    return [this.#signed(), this.#signed(), this.#signed()];
  }

  sized() {
    const start = this.#skip(this.varint());
    return this.#bytes.subarray(start, this.#offset);
  }

  text() {
    const bytes = this.sized();
    try {
      return UTF8.decode(bytes);
    } catch {
      throw this.error("the text before this is not UTF-8");
    }
  }

  /** A reader of the next sized field. @param {string} name */
  section(name) {
    const start = this.#skip(this.varint());
    return new Reader(this.#bytes, `${name} of ${this.#place}`, start, this.#offset);
  }

  #signed() {
    const number = this.varint();
    return (number >>> 1) ^ -(number & 1);
  }

  /** @param {number} size @returns {number} where the skipped bytes start */
  #skip(size) {
    if (size > this.#end - this.#offset) throw this.error("it is cut short");
    this.#offset += size;
    return this.#offset - size;
  }
}
