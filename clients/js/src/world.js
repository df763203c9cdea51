import { decodeContents } from "./adfs/document.js";
import { checkedBox, checkedCell } from "./box.js";
import { Contents } from "./contents.js";
import { feedEvents, follow } from "./feed.js";
import { parseJson, stringifyJson } from "./json.js";
import { createWorld, deleteWorld } from "./lifecycle.js";
import { Listing } from "./listing.js";
import { packRays, unpackHits } from "./packed-rays.js";
import { Region } from "./region.js";
import { Replica } from "./replica.js";
import { isNotModified, revisionOf, versionOf } from "./reply.js";
import { BINARY_BODY, JSON_BODY, fieldsOf, readRequest } from "./request.js";
import { refuseUnknown } from "./settings.js";
import { View } from "./view.js";

/** @import { Source } from "./replica.js" */
/** @import { Reply } from "./reply.js" */
/** @import { Request } from "./request.js" */
/** @import { Transport } from "./transport.js" */
/** @import * as T from "./types.js" */

const NAME = /^[\w-][\w.-]{0,63}$/;
const WHOLE_ADFS = { format: "adfs", version: 2, compression: "none" };

/** One world of a server: a method for each route. Where a box is optional, the default is all. */
export class World {
  #transport;
  #path;

  /** @param {Transport} transport @param {string} name */
  constructor(transport, name) {
    // The server cannot be left to check this: fetch resolves a name such as ".." by itself.
    if (typeof name !== "string" || !NAME.test(name)) {
      const rule = "1 to 64 letters, digits, _, - or ., and no dot first";
      throw new TypeError(`${JSON.stringify(name)} is not a world's name, which has ${rule}`);
    }
    /** @readonly */
    this.name = name;
    this.#transport = transport;
    this.#path = `/v1/worlds/${name}`;
  }

  // The world as a whole

  /** Makes the world if it is missing, or with `from` a fork. @param {T.CreateOptions} [options] */
  create(options = {}) {
    return createWorld(this.#transport, this.#path, options);
  }

  /** @param {T.Preconditions} [options] */
  delete(options = {}) {
    return deleteWorld(this.#transport, this.#path, options);
  }

  /**
   * Its `etag` is the one that a write's `ifMatch` takes.
   * @template {string | undefined} [Tag=undefined]
   * @param {T.ReadOptions & T.Conditional<Tag>} [options]
   * @returns {Promise<T.IfModified<T.Description, Tag>>}
   */
  describe(options) {
    return this.#get("", options, versionedJson);
  }

  // Writing

  /**
   * Writes rows of `[x, y, z, value]` as one edit. The value 0 erases.
   * @param {Iterable<T.VoxelInput>} voxels @param {T.SetOptions} [options]
   * @returns {Promise<T.EditResult>}
   */
  async set(voxels, options = {}) {
    const [write, query] = splitWriteOptions(options);
    const body = JSON.stringify([...voxels]);
    return this.#edit({ method: "POST", path: "/voxels", query, headers: JSON_BODY, body }, write);
  }

  /**
   * Writes a file as one edit. A retry reads the bytes again, so leave them alone meanwhile.
   * @param {ArrayBufferView | ArrayBuffer | Blob | string} file @param {T.ImportOptions} [options]
   * @returns {Promise<T.EditResult>}
   */
  async import(file, { encoding, ...options } = {}) {
    const isBytes = ArrayBuffer.isView(file) || file instanceof ArrayBuffer || file instanceof Blob;
    if (!isBytes && typeof file !== "string") {
      throw new TypeError("a file must be a typed array, an ArrayBuffer, a Blob or a string");
    }
    const [write, query] = splitWriteOptions(options);
    const headers = { ...BINARY_BODY, "Content-Encoding": encoding };
    const body = /** @type {BodyInit} */ (file);
    return this.#edit({ method: "POST", path: "/voxels", query, headers, body }, write);
  }

  /**
   * Runs operations as one edit, if its conditions hold.
   * @param {readonly T.Operation[]} ops @param {T.EditOptions} [options]
   * @returns {Promise<T.EditResult & T.Report>}
   */
  async edit(ops, options = {}) {
    requireRevisions(options.expectRecords);
    const [write, fields] = splitWriteOptions(options);
    const request = jsonRequest("POST", "/edits", { ...fieldsOf(fields), ops });
    const { removed_data: removedData, ...result } = await this.#edit(request, write);
    return removedData ? { ...result, removedData } : result;
  }

  /**
   * Merges entries into the palette; null removes an entry or a field.
   * @param {T.PalettePatch} entries @param {T.WriteOptions} [options]
   * @returns {Promise<T.EditResult>}
   */
  async setPalette(entries, options = {}) {
    const [write, query] = splitWriteOptions(options);
    const palette = entries instanceof Map ? Object.fromEntries(entries) : entries;
    return this.#edit({ ...jsonRequest("PUT", "/palette", { palette }), query }, write);
  }

  /**
   * Undoes the edits after `since`, as one new edit.
   * @param {T.RevertOptions} options @returns {Promise<T.EditResult & {dryRun?: true}>}
   */
  async revert({ actors, minRevision, ...options }) {
    // In the HTTP API `actor` selects the edits. Taken that way here, it would undo everyone's.
    if (options.actor !== undefined && actors === undefined) {
      throw new TypeError("actor is who reverts; say whose edits in actors, or null for all");
    }
    const [write, fields] = splitWriteOptions(options);
    const request = jsonRequest("POST", "/revert", { ...fieldsOf(fields), actor: actors });
    const reply = await this.#edit({ ...request, query: { minRevision } }, write);
    const { dry_run: dryRun, ...result } = reply;
    return dryRun ? { ...result, dryRun } : result;
  }

  // Reading

  /**
   * The value of one cell; 0 if it is empty.
   * @param {T.Cell} cell @param {T.ReadOptions} [options] @returns {Promise<number>}
   */
  async get(cell, options) {
    return this.#get(`/voxels/${checkedCell(cell)}`, options, (reply) => reply.json().value);
  }

  /**
   * Reads a box into memory by one request, with its cell data and the palette entries in use.
   * @template {string | undefined} [Tag=undefined]
   * @param {T.Box} [box] @param {T.ReadOptions & T.Detail & T.Conditional<Tag>} [options]
   * @returns {Promise<T.IfModified<Region & T.Version, Tag>>}
   */
  read(box, options) {
    return this.#get("/voxels", { ...options, ...WHOLE_ADFS, box }, (reply) => this.#region(reply));
  }

  /**
   * The voxels of one chunk, without cell data or palette.
   * @template {string | undefined} [Tag=undefined]
   * @param {T.Cell} chunk @param {T.ReadOptions & T.Conditional<Tag>} [options]
   * @returns {Promise<T.IfModified<Region & T.Version, Tag>>}
   */
  async chunk(chunk, options) {
    const path = `/chunks/${checkedCell(chunk, "chunk")}`;
    return this.#get(path, { ...options, compression: "none" }, (reply) => this.#region(reply));
  }

  /**
   * A box as a file, in memory.
   * @template {string | undefined} [Tag=undefined]
   * @param {T.ExportOptions & T.Conditional<Tag>} options
   * @returns {Promise<T.IfModified<T.Export & {bytes: Uint8Array}, Tag>>}
   */
  async export(options) {
    requireFileFormat(options);
    return this.#get("/voxels", options, (reply) => ({ ...exportOf(reply), bytes: reply.bytes }));
  }

  /**
   * A box as a file of any size. Read the stream to its end, or cancel it.
   * @param {T.ExportOptions} options
   * @returns {Promise<T.Export & {stream: ReadableStream<Uint8Array>}>}
   */
  async exportStream({ signal, ...query }) {
    requireFileFormat(query);
    const exchange = await this.#transport.download({
      path: `${this.#path}/voxels`,
      query,
      signal,
    });
    return { ...exportOf(exchange), stream: exchange.stream() };
  }

  /** @param {T.ReadOptions} [options] @returns {Promise<T.Palette>} */
  palette(options) {
    return this.#get("/palette", options, (reply) => {
      const entries = Object.entries(reply.json().palette);
      return new Map(entries.map(([value, entry]) => [Number(value), entry]));
    });
  }

  /**
   * @param {string} key @param {T.ReadOptions} [options]
   * @returns {Promise<T.RecordEntry | null>} null if the key has no record
   */
  async record(key, options) {
    if (typeof key !== "string") throw new TypeError(`a record's key is ${key}, not a string`);
    const first = (/** @type {Reply} */ reply) => reply.json(parseJson).records[0] ?? null;
    return this.#get("/records", { ...options, key }, first);
  }

  /**
   * How many voxels hold each value.
   * @template {string | undefined} [Tag=undefined]
   * @param {T.Box} [box] @param {T.ReadOptions & T.Conditional<Tag>} [options]
   * @returns {Promise<T.IfModified<T.Summary, Tag>>}
   */
  summary(box, options) {
    return this.#get("/summary", { ...options, box }, versionedJson);
  }

  /**
   * The top of each column.
   * @template {string | undefined} [Tag=undefined]
   * @param {T.Box} [box] @param {T.HeightmapOptions & T.Conditional<Tag>} [options]
   * @returns {Promise<T.IfModified<T.Heightmap, Tag>>}
   */
  heightmap(box, options) {
    return this.#get("/heightmap", { ...options, box }, versionedJson);
  }

  /**
   * Draws the world as a PNG.
   * @template {string | undefined} [Tag=undefined]
   * @param {T.PictureOptions & T.Conditional<Tag>} [options]
   * @returns {Promise<T.IfModified<T.Picture, Tag>>}
   */
  picture(options) {
    return this.#get("/render.png", options, (reply) => {
      const vector = (/** @type {string} */ name) =>
        reply.headers.get(name)?.split(",").map(Number);
      const camera = { eye: vector("Voxel-Eye"), target: vector("Voxel-Target") };
      return { ...versionOf(reply), ...camera, bytes: reply.bytes };
    });
  }

  // Lists

  /** @param {T.Box} [box] @param {T.ListOptions & T.Detail} [options] */
  voxels(box, options) {
    return /** @type {Listing<T.Voxel>} */ (this.#list("/voxels", { ...options, box }));
  }

  /** @param {T.Box} [box] @param {T.ListOptions} [options] */
  data(box, options) {
    return /** @type {Listing<T.DataEntry>} */ (this.#list("/data", { ...options, box }));
  }

  /** @param {T.ListOptions & {prefix?: string}} [options] */
  records(options = {}) {
    return /** @type {Listing<T.RecordEntry>} */ (this.#list("/records", options));
  }

  /** @param {T.Box} [box] @param {T.ListOptions & {since?: number}} [options] */
  chunks(box, options) {
    return /** @type {Listing<T.ChunkEntry>} */ (this.#list("/chunks", { ...options, box }));
  }

  /** The edits in the history, up to the present. @param {T.ChangesOptions} [options] */
  changes(options = {}) {
    return /** @type {Listing<T.Change>} */ (this.#list("/changes", options));
  }

  // Following

  /**
   * The edits after `since` and then each new one, across reconnections, with none missed or
   * repeated. Without `since` it starts when it has connected, which is once it is iterated.
   * @param {T.FollowOptions} [options]
   */
  follow(options = {}) {
    return follow(this.#transport, this.#path, options);
  }

  /**
   * A copy of a box that keeps itself current until it is closed, or the signal aborts.
   * @param {T.Box} box @param {T.Abortable} [options] @returns {Promise<View>}
   */
  async view(box, { signal, ...unknown } = {}) {
    refuseUnknown(unknown);
    const replica = new Replica(this.#source(), checkedBox(box));
    await replica.load(replica.box, signal);
    return new View(replica, signal);
  }

  // Rays and sweeps

  /**
   * @param {T.Ray} ray @param {T.ReadOptions} [options]
   * @returns {Promise<T.RayResult & {revision: number}>}
   */
  ray(ray, options) {
    return this.#get("/ray", { ...rayFields(ray), ...options }, (reply) => ({
      ...reply.json(),
      revision: revisionOf(reply),
    }));
  }

  /**
   * @param {readonly T.Ray[]} rays @param {T.BatchOptions & {maxHits?: number}} [options]
   * @returns {Promise<T.Batch<T.RayResult>>}
   */
  async rays(rays, options) {
    return (await this.#query(jsonRequest("POST", "/rays", rays.map(rayFields)), options)).json();
  }

  /**
   * Casts a large batch without an object for each ray.
   * @param {ArrayLike<number>} rays seven numbers each: origin, direction and greatest distance
   * @param {T.BatchOptions} [options] @returns {Promise<T.PackedHits>}
   */
  async packedRays(rays, options) {
    const request = { method: "POST", path: "/rays", headers: BINARY_BODY, body: packRays(rays) };
    const reply = await this.#query(request, { ...options, format: "bin" });
    return { revision: revisionOf(reply), ...unpackHits(reply.bytes) };
  }

  /**
   * Moves boxes until they touch a voxel.
   * @param {readonly T.Sweep[]} sweeps @param {T.BatchOptions} [options]
   * @returns {Promise<T.Batch<T.SweepResult>>}
   */
  async sweeps(sweeps, options) {
    return (await this.#query(jsonRequest("POST", "/sweeps", sweeps), options)).json();
  }

  /**
   * @param {string} path @param {object | undefined} options @param {(reply: Reply) => any} convert
   * @returns {Promise<any>} null if `ifNoneMatch` matched
   */
  async #get(path, options, convert) {
    const reply = await this.#transport.read(readRequest(this.#path + path, options));
    return isNotModified(reply) ? null : convert(reply);
  }

  /** @param {string} path @param {object} options */
  #list(path, options) {
    return new Listing(this.#transport, this.#path + path, options);
  }

  /** A read that has a body. @param {Request} request @param {Record<string, any>} [options] */
  #query(request, { signal, ...query } = {}) {
    return this.#transport.read({ ...request, path: this.#path + request.path, query, signal });
  }

  /** @param {Request} request @param {T.WriteOptions} write */
  async #edit(request, write) {
    const reply = await this.#transport.edit(
      { ...request, path: this.#path + request.path },
      write,
    );
    const dataOmitted = Number(reply.headers.get("Voxel-Data-Omitted"));
    const result = { ...reply.json(parseJson), ...(dataOmitted && { dataOmitted }) };
    return reply.headers.has("Idempotent-Replayed") ? { ...result, replayed: true } : result;
  }

  /** @returns {Source} */
  #source() {
    return {
      read: (options) =>
        this.#get("/voxels", { ...options, ...WHOLE_ADFS }, (reply) => ({
          contents: this.#contents(reply),
          revision: revisionOf(reply),
        })),
      palette: (options) => this.palette(options),
      changes: (options) => this.changes(options).page(),
      events: (options) => feedEvents(this.#transport, this.#path, options),
    };
  }

  /** @param {Reply} reply */
  #region(reply) {
    return Object.assign(new Region(this.#contents(reply)), versionOf(reply));
  }

  /** @param {Reply} reply */
  #contents({ status, bytes }) {
    const isEmptyChunk = status === 204;
    return isEmptyChunk ? new Contents() : decodeContents(bytes, this.#transport.settings.maxBytes);
  }
}

/**
 * Separates the options that every write takes from those of one route.
 * @param {T.WriteOptions} options @returns {[T.WriteOptions, object]}
 */
function splitWriteOptions({ signal, actor, idempotencyKey, ifMatch, ifNoneMatch, ...rest }) {
  return [{ signal, actor, idempotencyKey, ifMatch, ifNoneMatch }, rest];
}

/**
 * JSON leaves out a key whose value is undefined, and the edit would run without that condition.
 * @param {T.EditOptions["expectRecords"]} expectRecords
 */
function requireRevisions(expectRecords) {
  for (const [key, revision] of Object.entries(expectRecords ?? {})) {
    if (revision !== undefined) continue;
    throw new TypeError(`expectRecords: "${key}" is undefined; 0 expects that there is no record`);
  }
}

/** @param {string} method @param {string} path @param {unknown} document @returns {Request} */
function jsonRequest(method, path, document) {
  return { method, path, headers: JSON_BODY, body: stringifyJson(document) };
}

/** @param {Reply} reply */
function versionedJson(reply) {
  return { ...reply.json(), ...versionOf(reply) };
}

/** @param {T.Ray} ray */
function rayFields({ maxDistance, ...ray }) {
  return fieldsOf(maxDistance === Infinity ? ray : { ...ray, maxDistance });
}

/**
 * JSON comes in pages, and the first would pass for the whole box.
 * @param {{format: string}} options
 */
function requireFileFormat({ format }) {
  if (format && format !== "json") return;
  throw new TypeError("an export needs a format other than json; voxels() lists a box");
}

/** @param {{status: number, headers: Headers}} reply @returns {T.Export} */
function exportOf(reply) {
  return {
    ...versionOf(reply),
    contentType: reply.headers.get("Content-Type") ?? "",
    colorsReduced: reply.headers.has("Voxel-Colors-Reduced"),
    valuesSubstituted: Number(reply.headers.get("Voxel-Values-Substituted")),
    dataOmitted: Number(reply.headers.get("Voxel-Data-Omitted")),
  };
}
