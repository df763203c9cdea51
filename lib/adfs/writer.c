/* Writing ADFS documents, whose layout is in document.h. */
#include "adfs/body.h"
#include "adfs/document.h"
#include "base/compress.h"
#include "base/points.h"
#include "internal/adfs.h"
#include "octree/mask.h"
#include "palette/usage.h"
#include "world/world.h"

enum {
    DATA_RECORD_BYTES = 64 << 10, /* a record of data ends with the cell that passes this */
    DATA_ZSTD_LEVEL = 1,
};

/* What a writer is to write next. Version 1 has only the first two, and the last two. */
typedef enum stage {
    STAGE_HEADER,
    STAGE_CHUNKS,
    STAGE_DATA,
    STAGE_PALETTE,
    STAGE_END,
    STAGE_DONE,
} stage;

typedef struct position {
    stage stage;
    bool has_next;
    vx_point next; /* the first chunk, or cell with data, that is not yet written */
} position;

struct vx_adfs_writer {
    vx_world *world;
    vx_box box;
    vx_packing packing;
    unsigned version;
    vx_palette_usage usage; /* by the chunks so far */
    position at;
    uint32_t crc; /* of the earlier pieces */
};

/* One call of vx_adfs_writer_next. */
typedef struct piece {
    vx_adfs_writer *writer;
    vx_buffer *out;
    size_t start_offset, wanted_bytes;
    position at;
    vx_buffer cells; /* of the record of data that is being made */
    bool failed;
    vx_error *error;
} piece;

static void write_header(vx_buffer *out, unsigned version) {
    vx_buffer_text(out, VX_ADFS_MAGIC);
    vx_buffer_u8(out, (uint8_t)version);
}

static void write_place(vx_point place, vx_buffer *out) {
    vx_buffer_u8(out, VX_ADFS_CHUNK);
    vx_buffer_point(out, place);
}

static bool write_record(const vx_chunk *chunk, vx_point place, vx_packing packing, vx_buffer *out,
                         vx_error *error) {
    write_place(place, out);
    return vx_adfs_encode_body(chunk, packing, out, error);
}

static uint32_t crc_since(uint32_t crc, const vx_buffer *out, size_t start_offset) {
    if (out->size == start_offset)
        return crc;
    return vx_crc32(crc, (vx_slice){out->data + start_offset, out->size - start_offset});
}

/* `crc` covers the part of the document that came before `start_offset`. */
static void write_end(uint32_t crc, vx_buffer *out, size_t start_offset) {
    vx_buffer_u8(out, VX_ADFS_END);
    vx_buffer_u32(out, crc_since(crc, out, start_offset));
}

bool vx_adfs_encode_chunk(const vx_chunk *chunk, vx_point place, vx_packing packing, vx_buffer *out,
                          vx_error *error) {
    size_t start_offset = out->size;
    write_header(out, 1);
    if (!write_record(chunk, place, packing, out, error))
        return false;
    write_end(0, out, start_offset);
    return vx_buffer_check(out, error);
}

size_t vx_adfs_chunk_frame_bytes(vx_point place) {
    uint8_t bytes[64];
    vx_buffer frame = {bytes, .capacity = sizeof bytes};
    write_header(&frame, 1);
    write_place(place, &frame);
    write_end(0, &frame, 0);
    return frame.size;
}

vx_adfs_writer *vx_adfs_writer_of_version(const vx_world *world, vx_box box, vx_packing packing,
                                          unsigned version, vx_error *error) {
    vx_adfs_writer *writer = vx_alloc(sizeof *writer);
    if (!writer) {
        (void)vx_no_memory(error);
        return NULL;
    }
    *writer = (vx_adfs_writer){vx_world_retain(world), box, packing, .version = version};
    if (version == 1 || vx_usage_begin(&writer->usage, world->palette, error))
        return writer;
    vx_adfs_writer_free(writer);
    return NULL;
}

vx_adfs_writer *vx_adfs_writer_new(const vx_world *world, vx_box box, vx_packing packing,
                                   vx_error *error) {
    return vx_adfs_writer_of_version(world, box, packing, 1, error);
}

void vx_adfs_writer_free(vx_adfs_writer *writer) {
    if (!writer)
        return;
    vx_world_release(writer->world);
    vx_free(writer->usage.used);
    vx_free(writer);
}

/* Gives the caller the part of a chunk that lies in the writer's box, which may be NULL. */
static bool load_part(const vx_adfs_writer *writer, const vx_chunk_info *info, vx_chunk **part,
                      vx_error *error) {
    if (vx_box_covers(writer->box, info->bounds))
        return vx_world_load_chunk(writer->world, info->chunk, VX_WAIT, part, error);
    vx_chunk *whole;
    if (!vx_world_load_chunk(writer->world, info->chunk, VX_WAIT, &whole, error))
        return false;
    vx_mask mask;
    vx_mask_of_box(&mask, info->chunk, writer->box);
    bool ok = vx_chunk_overlay(NULL, whole, &mask, part, error);
    vx_chunk_release(whole);
    return ok;
}

static bool is_full(const piece *current) {
    size_t grown_bytes = current->out->size - current->start_offset;
    return grown_bytes && grown_bytes >= current->wanted_bytes;
}

static bool stop_at(piece *current, vx_point next) {
    current->at.has_next = true;
    current->at.next = next;
    return false;
}

static bool add_chunk(void *context, const vx_chunk_info *info) {
    piece *current = context;
    vx_adfs_writer *writer = current->writer;
    if (!vx_box_overlaps(writer->box, info->bounds))
        return true;
    if (is_full(current))
        return stop_at(current, info->chunk);
    vx_chunk *part;
    current->failed = !load_part(writer, info, &part, current->error);
    if (!current->failed && part) {
        vx_usage_note(&writer->usage, part);
        current->failed =
            !write_record(part, info->chunk, writer->packing, current->out, current->error);
        vx_chunk_release(part);
    }
    return !current->failed;
}

static bool add_cell(void *context, vx_point cell, const vx_entry *entry) {
    piece *current = context;
    if (current->cells.size >= DATA_RECORD_BYTES)
        return stop_at(current, cell);
    vx_buffer_point(&current->cells, cell);
    vx_buffer_sized(&current->cells, entry->data);
    return true;
}

static bool write_data_record(piece *current) {
    vx_slice cells = vx_buffer_slice(&current->cells);
    if (!vx_buffer_check(&current->cells, current->error) || cells.size == 0)
        return !current->cells.failed;
    vx_buffer frame = {0};
    bool ok = current->writer->packing == VX_PACK_NONE ||
              vx_compress_parts(&cells, 1, DATA_ZSTD_LEVEL, &frame, current->error);
    bool is_packed = frame.size && frame.size < cells.size;
    vx_buffer_u8(current->out, is_packed ? VX_ADFS_PACKED_DATA : VX_ADFS_DATA);
    if (is_packed)
        vx_buffer_varint(current->out, cells.size);
    vx_buffer_sized(current->out, is_packed ? vx_buffer_slice(&frame) : cells);
    vx_buffer_free(&frame);
    current->cells.size = 0;
    return ok;
}

static bool write_palette(const piece *current) {
    vx_palette *used = vx_usage_palette(&current->writer->usage, current->error);
    vx_buffer entries = {0};
    vx_palette_encode(NULL, used, &entries);
    if (entries.size) {
        vx_buffer_u8(current->out, VX_ADFS_PALETTE);
        vx_buffer_sized(current->out, vx_buffer_slice(&entries));
    }
    bool ok = used && vx_buffer_check(&entries, current->error);
    vx_buffer_free(&entries);
    vx_palette_release(used);
    return ok;
}

/* Chunks and data each start with one descent of a tree, to where the last step stopped. */
static bool take_step(piece *current) {
    const vx_adfs_writer *writer = current->writer;
    position from = current->at;
    const vx_point *start = from.has_next ? &from.next : NULL;
    current->at.has_next = false;
    if (from.stage == STAGE_HEADER) {
        write_header(current->out, writer->version);
    } else if (from.stage == STAGE_CHUNKS) {
        vx_chunk_filter filter = {.box = writer->box, .start = start};
        vx_world_visit_chunks(writer->world, &filter, add_chunk, current);
    } else if (from.stage == STAGE_END) {
        write_end(writer->crc, current->out, current->start_offset);
    } else if (writer->version > 1 && from.stage == STAGE_DATA) {
        current->failed = !vx_world_visit_data(writer->world, writer->box, start, VX_WAIT, add_cell,
                                               current, current->error) ||
                          !write_data_record(current);
    } else if (writer->version > 1) {
        current->failed = !write_palette(current);
    }
    current->at.stage += !current->at.has_next;
    return !current->failed && vx_buffer_check(current->out, current->error);
}

bool vx_adfs_writer_next(vx_adfs_writer *writer, size_t piece_bytes, vx_buffer *out, bool *done,
                         vx_error *error) {
    piece current = {writer, out, out->size, piece_bytes, writer->at, .error = error};
    bool ok = true;
    while (ok && current.at.stage != STAGE_DONE && !(current.at.has_next && is_full(&current)))
        ok = take_step(&current);
    vx_buffer_free(&current.cells);
    if (ok) {
        writer->crc = crc_since(writer->crc, out, current.start_offset);
        writer->at = current.at;
    } else {
        out->size = current.start_offset;
    }
    *done = writer->at.stage == STAGE_DONE;
    return ok;
}
