#include "adfs/body.h"
#include "adfs/document.h"
#include "octree/mask.h"

struct vx_adfs_writer {
    vx_world *world;
    vx_box box;
    vx_packing packing;
    bool started, done;
    vx_point next; /* once `started`, the first chunk not yet written */
    uint32_t crc;  /* of the earlier pieces */
};

/* One call of vx_adfs_writer_next. */
typedef struct piece {
    const vx_adfs_writer *writer;
    vx_buffer *out;
    size_t start_offset, wanted_bytes;
    vx_point next; /* the chunk at which the piece was full */
    bool failed;
    vx_error *error;
} piece;

static void write_header(vx_buffer *out) {
    vx_buffer_text(out, VX_ADFS_MAGIC);
    vx_buffer_u8(out, VX_ADFS_VERSION);
}

static bool write_record(const vx_chunk *chunk, vx_point place, vx_packing packing, vx_buffer *out,
                         vx_error *error) {
    vx_buffer_u8(out, VX_ADFS_CHUNK);
    for (int axis = 0; axis < 3; axis++)
        vx_buffer_signed_varint(out, place.v[axis]);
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
    write_header(out);
    if (!write_record(chunk, place, packing, out, error))
        return false;
    write_end(0, out, start_offset);
    return vx_buffer_check(out, error);
}

vx_adfs_writer *vx_adfs_writer_new(const vx_world *world, vx_box box, vx_packing packing,
                                   vx_error *error) {
    vx_adfs_writer *writer = vx_alloc(sizeof *writer);
    if (!writer) {
        (void)vx_no_memory(error);
        return NULL;
    }
    *writer = (vx_adfs_writer){.world = vx_world_retain(world), .box = box, .packing = packing};
    return writer;
}

void vx_adfs_writer_free(vx_adfs_writer *writer) {
    if (writer)
        vx_world_release(writer->world);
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

static bool add_to_piece(void *context, const vx_chunk_info *info) {
    piece *current = context;
    const vx_adfs_writer *writer = current->writer;
    if (!vx_box_overlaps(writer->box, info->bounds))
        return true;
    size_t grown_bytes = current->out->size - current->start_offset;
    if (grown_bytes && grown_bytes >= current->wanted_bytes) {
        current->next = info->chunk;
        return false;
    }
    vx_chunk *part;
    current->failed = !load_part(writer, info, &part, current->error);
    if (!current->failed && part) {
        current->failed =
            !write_record(part, info->chunk, writer->packing, current->out, current->error);
        vx_chunk_release(part);
    }
    return !current->failed;
}

/* Each piece starts with one descent of the tree, to the chunk at which the last one stopped. */
bool vx_adfs_writer_next(vx_adfs_writer *writer, size_t piece_bytes, vx_buffer *out, bool *done,
                         vx_error *error) {
    *done = writer->done;
    if (writer->done)
        return true;
    piece current = {.writer = writer,
                     .out = out,
                     .start_offset = out->size,
                     .wanted_bytes = piece_bytes,
                     .error = error};
    if (!writer->started)
        write_header(out);
    vx_chunk_filter filter = {.box = writer->box, .start = writer->started ? &writer->next : NULL};
    bool finished = vx_world_visit_chunks(writer->world, &filter, add_to_piece, &current);
    if (finished)
        write_end(writer->crc, out, current.start_offset);
    if (current.failed || !vx_buffer_check(out, error)) {
        out->size = current.start_offset;
        return false;
    }
    writer->crc = crc_since(writer->crc, out, current.start_offset);
    writer->next = current.next;
    writer->started = true;
    *done = writer->done = finished;
    return true;
}
