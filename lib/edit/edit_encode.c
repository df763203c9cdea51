/* An edit as bytes. */
#include "adfs/body.h"
#include "edit/edit_format.h"
#include "edit/operation.h"

/* From this density on, a batch is smaller as ADFS than as entries. */
enum {
    MIN_PASTED_VOXELS = 4096,
    MIN_PASTED_VOXELS_PER_CHUNK = 64,
};

static void write_point(vx_buffer *out, vx_point point) {
    for (int axis = 0; axis < 3; axis++)
        vx_buffer_signed_varint(out, point.v[axis]);
}

static void write_box(vx_buffer *out, vx_box box) {
    write_point(out, box.min);
    write_point(out, box.max);
}

static void write_patches(vx_buffer *out, const vx_patches *patches) {
    vx_buffer_varint(out, patches->count);
    for (size_t i = 0; patches->list && i < patches->count; i++) {
        const vx_palette_patch *patch = &patches->list[i];
        vx_buffer_u8(out, patch->keeps_name * VX_PATCH_KEEPS_NAME |
                              patch->keeps_color * VX_PATCH_KEEPS_COLOR);
        vx_buffer_varint(out, patch->entry.value);
        vx_buffer_varint(out, patch->entry.color);
        vx_buffer_sized(out, patch->entry.name);
    }
}

static bool write_paste(vx_buffer *out, const vx_paste *paste, vx_error *error) {
    vx_buffer_u8(out, VX_TAG_PASTE);
    write_point(out, paste->offset);
    vx_buffer_u8(out, paste->names.list != NULL);
    write_patches(out, &paste->names);
    vx_buffer document = {0};
    vx_adfs_writer *writer = vx_adfs_writer_new(paste->source, vx_box_all(), VX_PACK_FAST, error);
    bool ok = writer != NULL;
    for (bool done = false; ok && !done;)
        ok = vx_adfs_writer_next(writer, 1 << 20, &document, &done, error);
    vx_adfs_writer_free(writer);
    vx_buffer_sized(out, vx_buffer_slice(&document));
    vx_buffer_free(&document);
    return ok;
}

static bool bucket_erases(const vx_bucket *bucket) {
    for (const vx_segment *segment = bucket->first; segment; segment = segment->next) {
        const uint32_t *end = vx_segment_end(bucket, segment);
        for (const uint32_t *word = segment->words; word < end; word++) {
            uint32_t code = *word >> VX_ENTRY_CELL_BITS;
            if (code == 0)
                return true;
            word += code == VX_VALUE_FOLLOWS;
        }
    }
    return false;
}

/* A paste cannot erase. */
static bool is_better_pasted(const vx_batch *batch) {
    const vx_point_map *buckets = &batch->buckets;
    if (batch->voxels < MIN_PASTED_VOXELS ||
        batch->voxels < buckets->count * MIN_PASTED_VOXELS_PER_CHUNK)
        return false;
    for (size_t i = 0; i < buckets->count; i++)
        if (bucket_erases(vx_point_map_at(buckets, i)))
            return false;
    return true;
}

static bool write_batch_as_paste(vx_buffer *out, const vx_batch *batch, vx_error *error) {
    vx_world *empty = vx_world_new(error);
    if (!empty)
        return false;
    vx_draft draft = vx_draft_of(empty, VX_WAIT);
    vx_outcome made = {0};
    bool ok = vx_batch_apply(batch, &draft, error) && vx_draft_finish(&draft, &made, NULL, error) &&
              write_paste(out, &(vx_paste){.source = made.world}, error);
    vx_draft_free(&draft);
    vx_world_release(made.world);
    vx_world_release(empty);
    return ok;
}

static bool write_batch(vx_buffer *out, const vx_batch *batch, vx_error *error) {
    if (is_better_pasted(batch))
        return write_batch_as_paste(out, batch, error);
    vx_buffer_u8(out, VX_TAG_SET);
    for (size_t i = 0; i < batch->buckets.count; i++) {
        const vx_bucket *bucket = vx_point_map_at(&batch->buckets, i);
        for (const vx_segment *segment = bucket->first; segment; segment = segment->next) {
            size_t words = (size_t)(vx_segment_end(bucket, segment) - segment->words);
            if (words == 0)
                continue;
            vx_buffer_sized(out,
                            (vx_slice){(const uint8_t *)segment->words, words * sizeof(uint32_t)});
            write_point(out, bucket->place);
        }
    }
    vx_buffer_varint(out, 0);
    return true;
}

static void write_fill(vx_buffer *out, const vx_fill *fill) {
    vx_buffer_u8(out, fill->is_sphere ? VX_TAG_SPHERE : VX_TAG_FILL);
    vx_buffer_varint(out, fill->value);
    vx_buffer_u8(out, fill->replace != NULL);
    vx_buffer_sized(
        out, (vx_slice){(const uint8_t *)fill->replace, fill->replace_count * sizeof(uint32_t)});
    if (fill->is_sphere) {
        write_point(out, fill->center);
        vx_buffer_append(out, &fill->radius, sizeof fill->radius);
    } else {
        write_box(out, fill->box);
    }
}

static bool write_restore(vx_buffer *out, const vx_restore *restore, vx_error *error) {
    const vx_restore_chunk *chunks = (const vx_restore_chunk *)restore->chunks.data;
    size_t count = restore->chunks.size / sizeof *chunks;
    vx_buffer_u8(out, VX_TAG_RESTORE);
    vx_buffer_varint(out, count);
    for (size_t i = 0; i < count; i++) {
        write_point(out, chunks[i].place);
        if (!vx_adfs_encode_body(chunks[i].from, VX_PACK_FAST, out, error) ||
            !vx_adfs_encode_body(chunks[i].to, VX_PACK_FAST, out, error))
            return false;
    }
    return true;
}

static bool write_operation(vx_buffer *out, const vx_operation *step, vx_error *error) {
    switch (step->kind) {
    case VX_OPERATION_SET:
        return write_batch(out, step->batch, error);
    case VX_OPERATION_PASTE:
        return write_paste(out, &step->paste, error);
    case VX_OPERATION_RESTORE:
        return write_restore(out, &step->restore, error);
    case VX_OPERATION_FILL:
        write_fill(out, &step->fill);
        break;
    case VX_OPERATION_COPY:
        vx_buffer_u8(out, VX_TAG_COPY);
        write_box(out, step->copy.from);
        write_point(out, step->copy.to.min);
        break;
    case VX_OPERATION_PALETTE:
        vx_buffer_u8(out, VX_TAG_PALETTE);
        write_patches(out, &step->patches);
        break;
    }
    return true;
}

bool vx_edit_encode(const vx_edit *edit, vx_buffer *out, vx_error *error) {
    const vx_conditions *conditions = &edit->conditions;
    if (conditions->has_revision) {
        vx_buffer_u8(out,
                     conditions->passes_missing ? VX_TAG_IF_LAST_REVISION : VX_TAG_IF_REVISION);
        vx_buffer_varint(out, conditions->revision);
    }
    if (conditions->cells.size) {
        vx_buffer_u8(out, VX_TAG_EXPECT);
        vx_buffer_sized(out, vx_buffer_slice(&conditions->cells));
    }
    if (edit->scope.size) {
        vx_buffer_u8(out, VX_TAG_SCOPE);
        vx_buffer_sized(out, vx_buffer_slice(&edit->scope));
    }
    for (size_t i = 0; i < vx_operation_count(edit); i++)
        if (!write_operation(out, vx_operation_at(edit, i), error))
            return false;
    return vx_buffer_check(out, error);
}
