// The shapes of options and results. The pages in docs/use say what each field means.

// Space

/** @typedef {readonly [x: number, y: number, z: number]} Cell Three signed 32-bit integers. */
/** @typedef {readonly [x: number, y: number, z: number]} Vector */
/** @typedef {{min: Cell, max: Cell}} Box The cells between two corners, including both. */
/** @typedef {"x" | "y" | "z"} Axis */
/** @typedef {[x: number, y: number, z: number, value: number]} Voxel */
/** @typedef {number | `#${string}`} ValueInput A value, or a colour as `#rrggbb`. */
/** @typedef {readonly [x: number, y: number, z: number, value: ValueInput]} VoxelInput */
/** @typedef {number | Date | string} Moment A revision, or a time. */

// What a world holds beside voxels

/** @typedef {unknown} Json Parsed JSON, with a bigint for an integer that no number holds. */
/** @typedef {{cell: Cell, data: Json}} CellEntry */
/** @typedef {CellEntry & {revision: number}} DataEntry */
/** @typedef {{key: string, data: Json, revision: number}} RecordEntry */
/** @typedef {Iterable<CellEntry> & {size: number, get(cell: Cell): Json}} CellData */
/** @typedef {{name?: string, color?: string}} PaletteEntry */
/** @typedef {ReadonlyMap<number, PaletteEntry>} Palette */
/** @typedef {{name?: string | null, color?: string | null} | null} PaletteEntryPatch */
/**
 * @typedef {ReadonlyMap<number, PaletteEntryPatch> | Record<number, PaletteEntryPatch>}
 *   PalettePatch
 */

// Options that many calls take

/**
 * @typedef {object} ClientOptions
 * @property {string} [token]
 * @property {string} [actor] Who makes the edits, unless a call names another.
 * @property {typeof fetch} [fetch] In place of the global one.
 * @property {number} [retries] Attempts after the first; 8 by default.
 * @property {number} [timeoutMs] The longest silence of the server in a request; 60 s by default.
 * @property {number} [streamTimeoutMs] The same for the feed, which has heartbeats; 30 s.
 * @property {number} [maxBytes] The most memory for a reply, and for a decoded region; 1 GiB.
 */
/** @typedef {{signal?: AbortSignal}} Abortable */
/** @typedef {Abortable & {at?: Moment, minRevision?: number}} ReadOptions */
/** @typedef {{limit?: number, cursor?: string}} Paging `limit` is the size of one page. */
/** @typedef {ReadOptions & Paging} ListOptions */
/** @typedef {{up?: "y" | "z"}} Upright The world's up axis. A format with its own is turned. */
/** @typedef {Upright & {lod?: number}} Detail `lod` gives cubes of 2^lod cells a side. */
/** @typedef {Abortable & {ifMatch?: string, ifNoneMatch?: string}} Preconditions */
/** @typedef {Preconditions & {actor?: string, idempotencyKey?: string}} WriteOptions */

// Results of reads

/** @typedef {{revision: number, etag: string}} Version */
/** @template Tag @typedef {{ifNoneMatch?: Tag}} Conditional */
/**
 * A result, which is null if `ifNoneMatch` was given and matched.
 * @template Result, Tag
 * @typedef {Result | (Tag extends string ? null : never)} IfModified
 */
/**
 * `etag` is empty where a list has none, and `revision` is 0 in the list of worlds.
 * @template Item
 * @typedef {Version & {items: Item[], next: string | null}} Page
 */
/** @typedef {{chunk: Cell, revision: number, voxels: number}} ChunkEntry */
/** @typedef {Version & {voxels: number, values: Record<number, number>}} Summary */
/** @typedef {ReadOptions & {up?: Axis, ignore?: readonly number[]}} HeightmapOptions */
/** @typedef {Version & {heights: (number | null)[][], bounds?: Box | null}} Heightmap */

// Worlds

/** @typedef {Preconditions & {from?: string, at?: Moment}} CreateOptions */
/** @typedef {{name: string, revision: number}} WorldHead */
/** @typedef {WorldHead & {voxels: number}} WorldEntry */
/**
 * @typedef {WorldEntry & Version & {
 *   bounds: Box | null, chunks: number, bytes: {memory: number, stored: number}
 * }} Description
 */

// Edits

/** @typedef {{value: ValueInput, replace?: readonly ValueInput[]}} Paint */
/**
 * @typedef {Box & {
 *   op: "copy", to: Cell, world?: string, at?: Moment, skip?: readonly ValueInput[],
 *   mirror?: Axis, rotate?: 0 | 90 | 180 | 270, axis?: Axis
 * }} CopyOperation
 */
/**
 * @typedef {{op: "set", voxels: readonly VoxelInput[]}
 *   | {op: "fill" | "ellipsoid"} & Box & Paint
 *   | {op: "cylinder", axis?: Axis} & Box & Paint
 *   | {op: "sphere", center: Cell, radius: number} & Paint
 *   | {op: "data", cell: Cell, data: Json}
 *   | {op: "record", key: string, data: Json}
 *   | CopyOperation} Operation
 */
/**
 * @typedef {WriteOptions & {
 *   expect?: readonly VoxelInput[],
 *   expectData?: readonly (readonly [x: number, y: number, z: number, revision: number])[],
 *   expectRecords?: Record<string, number>,
 *   ifRevision?: number,
 *   report?: boolean
 * }} EditOptions
 */
/** @typedef {WriteOptions & {offset?: Cell, once?: string}} SetOptions */
/**
 * `actors` selects the edits to undo, and `actor` is who undoes them.
 * @typedef {WriteOptions & {
 *   since: Moment, actors?: readonly string[] | null, box?: Box, dryRun?: boolean,
 *   minRevision?: number
 * }} RevertOptions
 */
/**
 * `replayed` says that an earlier request with the same key made the edit. `dataOmitted` counts
 * the block entities of an imported file that were too large, and keep only their id.
 * @typedef {{revision: number, changed: number, replayed?: true, dataOmitted?: number}} EditResult
 */
/**
 * @typedef {{
 *   removed?: Record<number, number>, added?: Record<number, number>, removedData?: CellEntry[]
 * }} Report
 */

// Files

/** @typedef {"bin" | "csv" | "dense" | "adfs" | "vox" | "vl32" | "schem"} TwoWayFormat */
/** @typedef {"qb" | "binvox" | "mca" | "litematic" | "structure" | "mts"} ImportOnlyFormat */
/**
 * @typedef {SetOptions & Upright & {
 *   format?: TwoWayFormat | ImportOnlyFormat | "json", box?: Box, encoding?: "gzip" | "zstd"
 * }} ImportOptions
 */
/**
 * `version` and `compression` are for adfs, and `dataVersion` is for schem.
 * @typedef {ReadOptions & Detail & {
 *   format: TwoWayFormat | "glb", box?: Box, version?: 1 | 2, compression?: "zstd" | "none",
 *   dataVersion?: number
 * }} ExportOptions
 */
/**
 * In a schem, `valuesSubstituted` values had no name and became the block nearest in colour, and
 * the data of `dataOmitted` cells was no block entity.
 * @typedef {Version & {
 *   contentType: string, colorsReduced: boolean, valuesSubstituted: number, dataOmitted: number
 * }} Export
 */
/**
 * @typedef {ReadOptions & {
 *   width?: number, height?: number, eye?: Vector, target?: Vector, up?: Axis | Vector,
 *   fov?: number, quality?: 1 | 2 | 3 | 4, ignore?: readonly number[]
 * }} PictureOptions
 */
/** @typedef {Version & {bytes: Uint8Array, eye: Vector, target: Vector}} Picture */
/** @typedef {(frame: Uint8Array, size: number) => Uint8Array} Zstd Gives `size` bytes. */
/** @typedef {{zstd?: Zstd, maxBytes?: number}} DecodeOptions */

// History

/** @typedef {Abortable & {since?: Moment, box?: Box, actor?: string, old?: boolean}} FeedFilter */
/** @typedef {FeedFilter & {minRevision?: number}} FollowOptions */
/** @typedef {FollowOptions & Paging & {order?: "asc" | "desc", wait?: number}} ChangesOptions */
/**
 * @typedef {object} Change
 * @property {number} revision
 * @property {string} time
 * @property {string | null} actor
 * @property {number} changed
 * @property {[x: number, y: number, z: number, value: number, old?: number][]} [voxels]
 * @property {(CellEntry & {old?: Json})[]} [data]
 * @property {Cell[]} [chunks] In place of `voxels` and `data`, if the change is large.
 * @property {string[]} [records]
 * @property {true} [palette]
 */

// Views

/**
 * @typedef {object} ViewUpdate
 * @property {"edit" | "move" | "reload"} reason
 * @property {number} revision
 * @property {string | null} actor
 * @property {NonNullable<Change["voxels"]>} voxels Cells that have a new value.
 * @property {CellEntry[]} data Cells that have new data, or null for none.
 * @property {Box[]} boxes Parts that were fetched whole: any cell in them may have changed.
 * @property {boolean} palette Whether the name or colour of a value may have changed.
 */
/** @typedef {{change: ViewUpdate, error: Error}} ViewEvents */

// Rays and sweeps

/** @typedef {ReadOptions & {ignore?: readonly number[]}} BatchOptions */
/** @template Result @typedef {{revision: number, results: Result[]}} Batch */
/**
 * @typedef {({direction: Vector, to?: undefined} | {to: Vector, direction?: undefined}) & {
 *   origin: Vector, maxDistance?: number, maxHits?: number, ignore?: readonly number[]
 * }} Ray
 */
/** @typedef {{voxel: Cell, value: number, normal: Cell, distance: number}} Hit */
/**
 * @typedef {({hit: false} | {hit: true, point: Vector, inside: boolean} & Hit) & {
 *   hits?: (Hit & {exit: number})[]
 * }} RayResult
 */
/**
 * An entry for each ray, or three in `voxels` and `normals`. A miss has the value 0.
 * @typedef {{
 *   revision: number, voxels: Int32Array, values: Uint32Array, distances: Float64Array,
 *   normals: Int8Array, inside: Uint8Array
 * }} PackedHits
 */
/**
 * @typedef {{
 *   min: Vector, max: Vector, move: Vector, slide?: boolean, step?: number, up?: Axis,
 *   ignore?: readonly number[]
 * }} Sweep
 */
/**
 * @typedef {{
 *   hit: boolean, moved: Vector, normal: Cell, inside: boolean, grounded: boolean | null,
 *   voxel: Cell | null, value: number | null
 * }} SweepResult
 */

export {};
