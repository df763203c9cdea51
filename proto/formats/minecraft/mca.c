/*
 * mca: an Anvil region, which is a file of 4 KiB sectors that holds up to 32 by 32 chunks.
 *
 *     sector 0   for each chunk, with x fastest: u24 first sector | u8 sectors; 0 if there is none
 *     sector 1   the times they were saved
 *     a chunk    u32 length of the rest | u8 compression | its NBT
 */
#include "proto/big_endian.h"
#include "proto/formats/formats.h"
#include "proto/formats/minecraft/mca_chunk.h"
#include "proto/unpack.h"

enum {
    SIDE_CHUNKS = 32,
    CHUNKS = SIDE_CHUNKS * SIDE_CHUNKS,
    SECTOR_BYTES = 4096,
    HEADER_SECTORS = 2,
    HEADER_BYTES = HEADER_SECTORS * SECTOR_BYTES,
    MAX_PLAUSIBLE_SECTOR = 1 << 18, /* a chunk takes fewer than 256 */
    FIRST_TEXT_SECTOR = 256,
    SOUND_PER_DAMAGED = 8,      /* locations, for a file to pass as a region */
    MAX_CHUNK_BYTES = 64 << 20, /* of NBT */
};

enum {
    COMPRESSION_GZIP = 1,
    COMPRESSION_ZLIB,
    COMPRESSION_NONE,
    COMPRESSION_LZ4,
    IN_OUTSIDE_FILE = 0x80,
};

static uint32_t location_of(vx_slice body, size_t number) {
    vx_reader table = {body, .offset = number * sizeof(uint32_t)};
    return (uint32_t)proto_read_big_endian(&table, sizeof(uint32_t));
}

static bool is_sound(uint32_t location) {
    uint32_t sector = location >> 8, sectors = location & UINT8_MAX;
    return sector >= HEADER_SECTORS && sector <= MAX_PLAUSIBLE_SECTOR && sectors > 0;
}

static bool starts_chunk(vx_slice body, size_t sector) {
    vx_reader reader = vx_reader_of(body);
    vx_read_slice(&reader, sector * SECTOR_BYTES);
    uint64_t length = proto_read_big_endian(&reader, sizeof(uint32_t));
    unsigned compression = vx_read_u8(&reader) & ~IN_OUTSIDE_FILE;
    return length > 0 && length <= MAX_CHUNK_BYTES && compression >= COMPRESSION_GZIP &&
           compression <= COMPRESSION_LZ4;
}

/* A region without chunks is a header, and perhaps what is left of chunks that were deleted. */
static bool is_emptied(vx_slice body) {
    return body.size == HEADER_BYTES ||
           (body.size % SECTOR_BYTES == 0 && starts_chunk(body, HEADER_SECTORS) &&
            body.data[HEADER_BYTES + sizeof(uint32_t) + 1] != 0);
}

/*
 * There is no magic, so it goes by the table of locations. Text in UTF-16BE makes a sound one too,
 * but of sectors far into the file, where no chunk starts.
 */
static bool recognize(vx_slice body) {
    if (body.size < HEADER_BYTES)
        return false;
    unsigned sound = 0, damaged = 0;
    bool has_chunk = false;
    for (size_t number = 0; number < CHUNKS && damaged <= CHUNKS / SOUND_PER_DAMAGED; number++) {
        uint32_t location = location_of(body, number), sector = location >> 8;
        sound += is_sound(location);
        damaged += location && !is_sound(location);
        has_chunk = has_chunk || (is_sound(location) &&
                                  (sector < FIRST_TEXT_SECTOR || starts_chunk(body, sector)));
    }
    return sound ? has_chunk && damaged * SOUND_PER_DAMAGED <= sound : !damaged && is_emptied(body);
}

/* The count of sectors is not needed, so a client can put an outside file in its chunk's place. */
static bool find_chunk(vx_slice body, size_t sector, uint8_t *compression, vx_slice *stored,
                       vx_error *error) {
    vx_reader reader = vx_reader_of(body);
    vx_read_slice(&reader, sector * SECTOR_BYTES);
    size_t length = proto_read_big_endian(&reader, sizeof(uint32_t));
    *compression = vx_read_u8(&reader);
    if (sector < HEADER_SECTORS || (length == 0 && !reader.failed))
        return vx_fail(error, VX_INVALID, "bad_mca", "there is no chunk at sector %zu", sector);
    *stored = vx_read_slice(&reader, length - 1);
    return !reader.failed ||
           vx_fail(error, VX_INVALID, "bad_mca",
                   "it starts at byte %zu, and does not end within the file's %zu",
                   sector * SECTOR_BYTES, body.size);
}

static bool inflate_chunk(uint8_t compression, vx_slice stored, vx_buffer *out, vx_error *error) {
    switch (compression) {
    case COMPRESSION_GZIP:
        return proto_unpack_gzip(stored, MAX_CHUNK_BYTES, out, error);
    case COMPRESSION_ZLIB:
        return proto_unpack_zlib(stored, MAX_CHUNK_BYTES, out, error);
    case COMPRESSION_LZ4:
        return proto_unpack_lz4_blocks(stored, MAX_CHUNK_BYTES, out, error);
    default:
        if (compression & IN_OUTSIDE_FILE)
            return vx_fail(error, VX_INVALID, "unsupported_format",
                           "it is kept outside the region, in a .mcc file; give the world's folder "
                           "to `python3 -m voxeld import`");
        return vx_fail(error, VX_INVALID, "bad_mca",
                       "its compression is %d, not 1 (gzip), 2 (zlib), 3 (none) or 4 (LZ4)",
                       compression);
    }
}

typedef struct region {
    vx_slice body;
    proto_mca_chunks chunks;
    vx_buffer inflated;
    uint64_t nbt_bytes; /* so far; chunks may share their sectors, so the body does not bound it */
} region;

static bool add_chunk(region *self, uint32_t location, vx_error *error) {
    uint8_t compression;
    vx_slice nbt;
    if (!find_chunk(self->body, location >> 8, &compression, &nbt, error))
        return false;
    if (compression != COMPRESSION_NONE) {
        self->inflated.size = 0;
        if (!inflate_chunk(compression, nbt, &self->inflated, error))
            return false;
        self->nbt_bytes += nbt.size;
        nbt = vx_buffer_slice(&self->inflated);
    }
    if ((self->nbt_bytes += nbt.size) > PROTO_MAX_IMPORT_BYTES)
        return vx_fail(error, VX_TOO_LARGE, "too_large",
                       "the chunks up to here take more than %d MiB", PROTO_MAX_IMPORT_BYTES >> 20);
    return proto_mca_chunks_add(&self->chunks, nbt, error);
}

static bool add_chunks(region *self, vx_error *error) {
    if (self->body.size > 0 && self->body.size < HEADER_BYTES)
        return vx_fail(error, VX_INVALID, "bad_mca",
                       "it has %zu bytes, fewer than a region's header of %d", self->body.size,
                       HEADER_BYTES);
    for (unsigned number = 0; self->body.size && number < CHUNKS; number++) {
        uint32_t location = location_of(self->body, number);
        if (!location || add_chunk(self, location, error))
            continue;
        if (error->status == VX_INVALID && strcmp(error->code, "unsupported_format") != 0)
            error->code = "bad_mca";
        return vx_context(error, "chunk %u,%u of the region", number % SIDE_CHUNKS,
                          number / SIDE_CHUNKS);
    }
    return true;
}

static bool decode(vx_slice body, const proto_import_options *options, vx_edit *edit,
                   vx_error *error) {
    proto_named *blocks = proto_named_new(options, PROTO_UP_Y, edit, error);
    if (!blocks)
        return false;
    region self = {body,
                   .chunks = {.states.blocks = blocks, .order = proto_named_section_order(blocks)}};
    bool ok = add_chunks(&self, error) && proto_mca_chunks_finish(&self.chunks, error);
    vx_buffer_free(&self.inflated);
    proto_mca_chunks_free(&self.chunks);
    proto_named_free(blocks);
    return ok;
}

const proto_format proto_format_mca = {
    .name = "mca",
    .extension = "mca",
    .content_types = {PROTO_GENERIC_CONTENT_TYPE},
    .up = PROTO_UP_Y,
    .recognize = recognize,
    .decode = decode,
};
