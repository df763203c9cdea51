// ADFS versions 1 and 2, as docs/use/adfs.md describes them.

import { boxAroundChunks } from "../box.js";
import { Contents } from "../contents.js";
import { parseJson } from "../json.js";
import { builtInZstd } from "../platform.js";
import { Region } from "../region.js";
import { DEFAULT_MAX_BYTES, checkedInteger, refuseUnknown } from "../settings.js";
import { crc32 } from "./crc32.js";
import { Payload } from "./payload.js";
import { Reader } from "./reader.js";

/** @import { Cell, DecodeOptions, Zstd } from "../types.js" */

const MAGIC = [0x89, 0x41, 0x44, 0x46, 0x53];
const Tag = { END: 0, CHUNK: 1, PALETTE: 2, DATA: 3, COMPRESSED_DATA: 4 };
const Body = { SOLID: 1, MIXED: 2, COMPRESSED: 3 };

const CHUNK_RANGE = 2 ** 25;
const MAX_PAYLOAD_BYTES = 4 << 20;
const MAX_DATA_SECTION_BYTES = 1 << 20;

/** About what the objects around a chunk and an entry take, to be counted against `maxBytes`. */
const CHUNK_OVERHEAD_BYTES = 1024;
const ENTRY_OVERHEAD_BYTES = 256;

/**
 * Decodes a whole document, or throws an AdfsError that says where it is wrong.
 * @param {Uint8Array | ArrayBuffer} bytes @param {DecodeOptions} [options]
 */
export function decodeAdfs(bytes, options = {}) {
  const { zstd = builtInZstd(), maxBytes = DEFAULT_MAX_BYTES, ...unknown } = options;
  refuseUnknown(unknown);
  const document = bytes instanceof ArrayBuffer ? new Uint8Array(bytes) : bytes;
  if (!(document instanceof Uint8Array)) {
    throw new TypeError("an ADFS document must be a Uint8Array or an ArrayBuffer");
  }
  return new Region(decodeContents(document, checkedInteger("maxBytes", maxBytes, 1), zstd));
}

/** @param {Uint8Array} bytes @param {number} maxBytes @param {Zstd} [zstd] */
export function decodeContents(bytes, maxBytes, zstd) {
  return new Decoder(bytes, maxBytes, zstd).decode();
}

class Decoder {
  #bytes;
  #reader;
  #maxBytes;
  #zstd;
  #contents = new Contents();
  #reservedBytes = 0;
  #hasPalette = false;

  /** @param {Uint8Array} bytes @param {number} maxBytes @param {Zstd} [zstd] */
  constructor(bytes, maxBytes, zstd) {
    this.#bytes = bytes;
    this.#reader = new Reader(bytes, "the document");
    this.#maxBytes = maxBytes;
    this.#zstd = zstd;
  }

  /** The checksum is tested last, since the structure can say where the damage is. */
  decode() {
    const reader = this.#reader;
    if (MAGIC.some((byte) => byte !== reader.u8())) throw reader.error("the magic is wrong");
    const version = reader.u8();
    if (version !== 1 && version !== 2) throw reader.error(`version ${version} is unknown`);
    for (let tag; (tag = reader.u8()) !== Tag.END;) this.#section(tag, version);

    const checksum = crc32(this.#bytes.subarray(0, reader.offset));
    if (reader.u32() !== checksum) throw reader.error("the checksum is wrong");
    reader.requireEnd();
    for (const { cell } of this.#contents.data) {
      if (!this.#contents.grid.get(cell)) throw reader.error(`cell ${cell} has data but no voxel`);
    }
    return this.#contents;
  }

  /** @param {number} tag @param {number} version */
  #section(tag, version) {
    const reader = this.#reader;
    if (tag > (version === 1 ? Tag.CHUNK : Tag.COMPRESSED_DATA)) {
      throw reader.error(`version ${version} has no tag ${tag}`);
    }
    if (tag === Tag.CHUNK) this.#chunk(reader.position());
    else if (tag === Tag.PALETTE) this.#palette(reader.section("the palette"));
    else if (tag === Tag.DATA) this.#data(reader.section("the cell data"));
    else this.#data(this.#decompressed("the cell data", MAX_DATA_SECTION_BYTES));
  }

  /** @param {Cell} position */
  #chunk(position) {
    const reader = this.#reader;
    const name = `chunk ${position}`;
    if (position.some((n) => n < -CHUNK_RANGE || n >= CHUNK_RANGE)) {
      throw reader.error(`${name} is out of range`);
    }
    const corner = boxAroundChunks([position]).min;
    if (this.#contents.grid.chunkAt(corner)) throw reader.error(`${name} comes twice`);
    this.#reserve(CHUNK_OVERHEAD_BYTES);
    const { blocks } = this.#contents.grid.addChunk(corner);

    const kind = reader.u8();
    if (kind === Body.SOLID) {
      blocks.fill(reader.u32());
      if (blocks[0] === 0) throw reader.error(`${name} is empty`);
    } else if (kind === Body.MIXED || kind === Body.COMPRESSED) {
      const payload =
        kind === Body.MIXED ? reader.section(name) : this.#decompressed(name, MAX_PAYLOAD_BYTES);
      new Payload(payload).decode(blocks, (bytes) => this.#reserve(bytes));
    } else {
      throw reader.error(`${name} has a body of kind ${kind}`);
    }
  }

  /** @param {Reader} entries */
  #palette(entries) {
    if (this.#hasPalette) throw entries.error("it comes twice");
    this.#hasPalette = true;
    for (let value = 0; !entries.isAtEnd;) {
      const step = entries.varint();
      value += step;
      if (step === 0 || value > 0xffff_ffff) throw entries.error(`a step of ${step} is not valid`);
      const argb = entries.varint();
      const name = entries.text();
      this.#reserve(ENTRY_OVERHEAD_BYTES + name.length);
      const color = `#${(argb & 0xffffff).toString(16).padStart(6, "0")}`;
      this.#contents.palette.set(value, { ...(name && { name }), ...(argb && { color }) });
    }
  }

  /** @param {Reader} entries */
  #data(entries) {
    const { data } = this.#contents;
    while (!entries.isAtEnd) {
      const cell = entries.position();
      const text = entries.text();
      if (data.get(cell) !== undefined) throw entries.error(`cell ${cell} comes twice`);
      this.#reserve(ENTRY_OVERHEAD_BYTES + text.length);
      try {
        data.set(cell, parseJson(text));
      } catch {
        throw entries.error(`the data of cell ${cell} is not JSON`);
      }
    }
  }

  /** @param {string} name @param {number} maxSize */
  #decompressed(name, maxSize) {
    const reader = this.#reader;
    const place = `${name}, as decompressed from byte ${reader.offset}`;
    const size = reader.varint();
    if (size > maxSize) throw reader.error(`${name} claims ${size} bytes, of at most ${maxSize}`);
    const frame = reader.sized();
    if (!this.#zstd) {
      const advice = "pass the zstd option, or export with compression=none";
      throw reader.error(`${name} is compressed, and there is no zstd here: ${advice}`, "no_zstd");
    }
    this.#reserve(size);
    let bytes;
    try {
      bytes = this.#zstd(frame, size);
    } catch (cause) {
      throw reader.error(`${name} cannot be decompressed: ${cause}`);
    }
    if (bytes.length !== size) throw reader.error(`${name} has ${bytes.length} bytes, not ${size}`);
    return new Reader(bytes, place);
  }

  /** @param {number} bytes */
  #reserve(bytes) {
    this.#reservedBytes += bytes;
    if (this.#reservedBytes <= this.#maxBytes) return;
    throw this.#reader.error(`it decodes to more than maxBytes, ${this.#maxBytes}`, "too_large");
  }
}
