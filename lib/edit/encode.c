/* An edit as bytes. */
#include "adfs/body.h"
#include "base/points.h"
#include "edit/codec.h"
#include "internal/adfs.h"
#include "world/weight.h"

/* From this density on, a batch is smaller as ADFS than as entries. */
enum {
    MIN_PASTED_VOXELS = 4096,
    MIN_PASTED_VOXELS_PER_CHUNK = 64,
};

static void write_box(vx_buffer *out, vx_box box) {
    vx_buffer_point(out, box.min);
    vx_buffer_point(out, box.max);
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

static void write_values(vx_buffer *out, vx_value_set set) {
    vx_buffer_sized(out, (vx_slice){(const uint8_t *)set.values, set.count * sizeof(uint32_t)});
}

static bool write_document(vx_buffer *out, const vx_world *world, vx_box box, unsigned version,
                           vx_error *error) {
    vx_buffer document = {0};
    vx_adfs_writer *writer = vx_adfs_writer_of_version(world, box, VX_PACK_FAST, version, error);
    bool ok = writer != NULL;
    for (bool done = false; ok && !done;)
        ok = vx_adfs_writer_next(writer, 1 << 20, &document, &done, error);
    vx_adfs_writer_free(writer);
    vx_buffer_sized(out, vx_buffer_slice(&document));
    vx_buffer_free(&document);
    return ok;
}

static bool write_paste(vx_buffer *out, const vx_paste *paste, vx_error *error) {
    vx_buffer_u8(out, paste->is_foreign ? VX_TAG_FOREIGN_PASTE : VX_TAG_PASTE);
    vx_buffer_point(out, paste->offset);
    if (!paste->is_foreign) {
        vx_buffer_u8(out, paste->names.list != NULL);
        write_patches(out, &paste->names);
    }
    return write_document(out, paste->source, vx_box_all(), paste->is_foreign ? 2 : 1, error);
}

/* Another process may not have the source as it was, so the part that is copied goes along. */
static bool write_copy(vx_buffer *out, const vx_copy *copy, vx_copy_source source,
                       vx_error *error) {
    bool is_plain = vx_is_unturned(copy->way) && !copy->skip.count && !source.world;
    vx_buffer_u8(out, is_plain ? VX_TAG_COPY : VX_TAG_PLANNED_COPY);
    write_box(out, copy->from);
    vx_buffer_point(out, copy->to.min);
    if (is_plain)
        return true;
    for (int axis = 0; axis < 3; axis++)
        vx_buffer_u8(out, 2 * copy->way.from[axis] + copy->way.flipped[axis]);
    write_values(out, copy->skip);
    vx_buffer_u8(out, !source.world       ? VX_SOURCE_DRAFT
                      : source.is_foreign ? VX_SOURCE_FOREIGN
                                          : VX_SOURCE_OWN_PAST);
    return !source.world || write_document(out, source.world, copy->from, 2, error);
}

static void write_entries(vx_buffer *out, vx_edit_tag tag, vx_table_kind kind,
                          const vx_buffer *list) {
    vx_buffer_u8(out, (uint8_t)tag);
    vx_buffer_u8(out, (uint8_t)kind);
    vx_buffer_sized(out, vx_buffer_slice(list));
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
            vx_buffer_point(out, bucket->place);
        }
    }
    vx_buffer_varint(out, 0);
    return true;
}

static void write_fill(vx_buffer *out, const vx_fill *fill) {
    vx_edit_tag tag = fill->shape == VX_SHAPE_BOX      ? VX_TAG_FILL
                      : fill->shape == VX_SHAPE_SPHERE ? VX_TAG_SPHERE
                                                       : VX_TAG_INSCRIBED;
    vx_buffer_u8(out, (uint8_t)tag);
    vx_buffer_varint(out, fill->value);
    vx_buffer_u8(out, fill->replace.values != NULL);
    write_values(out, fill->replace);
    if (tag == VX_TAG_SPHERE) {
        vx_buffer_point(out, fill->center);
        vx_buffer_append(out, &fill->radius, sizeof fill->radius);
    } else {
        write_box(out, fill->box);
    }
    if (tag == VX_TAG_INSCRIBED)
        vx_buffer_u8(out, (uint8_t)fill->shape);
}

static bool write_restore(vx_buffer *out, const vx_restore *restore, vx_error *error) {
    const vx_restore_chunk *chunks = (const vx_restore_chunk *)restore->chunks.data;
    size_t count = restore->chunks.size / sizeof *chunks;
    vx_buffer_u8(out, VX_TAG_RESTORE);
    vx_buffer_varint(out, restore->seen_revision);
    vx_buffer_varint(out, count);
    for (size_t i = 0; i < count; i++) {
        vx_buffer_point(out, chunks[i].place);
        if (!vx_adfs_encode_body(chunks[i].from, VX_PACK_FAST, out, error) ||
            !vx_adfs_encode_body(chunks[i].to, VX_PACK_FAST, out, error))
            return false;
        vx_buffer_sized(out, vx_buffer_slice(&chunks[i].data));
    }
    return true;
}

static bool write_operation(vx_buffer *out, const vx_edit *edit, const vx_operation *step,
                            vx_error *error) {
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
        return write_copy(out, &step->copy, vx_source_of(edit, &step->copy), error);
    case VX_OPERATION_ENTRIES:
        write_entries(out, VX_TAG_ENTRIES, step->entries.kind, &step->entries.list);
        break;
    case VX_OPERATION_PALETTE:
        vx_buffer_u8(out, VX_TAG_PALETTE);
        write_patches(out, &step->patches);
        break;
    }
    return true;
}

/* Decoding holds all the sources at once, however well they compress. */
static bool check_sources(const vx_edit *edit, vx_error *error) {
    uint64_t total_bytes = 0;
    for (size_t i = 0; i < vx_operation_count(edit); i++) {
        const vx_operation *step = vx_operation_at(edit, i);
        const vx_world *source =
            step->kind == VX_OPERATION_COPY ? vx_source_of(edit, &step->copy).world : NULL;
        if (source && !vx_world_weigh(source, step->copy.from, false, VX_EDIT_MAX_SOURCE_BYTES,
                                      &total_bytes, error))
            return false;
        if (total_bytes > VX_EDIT_MAX_SOURCE_BYTES)
            return vx_fail(error, VX_TOO_LARGE, "edit_too_large",
                           "in a cluster, what one edit copies from other worlds and revisions may "
                           "take at most %d MiB of memory",
                           VX_EDIT_MAX_SOURCE_BYTES >> 20);
    }
    return true;
}

bool vx_edit_encode(const vx_edit *edit, vx_buffer *out, vx_error *error) {
    if (!check_sources(edit, error))
        return false;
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
    for (int kind = 0; kind < VX_TABLE_KINDS; kind++)
        if (conditions->entries[kind].size)
            write_entries(out, VX_TAG_EXPECT_ENTRIES, kind, &conditions->entries[kind]);
    if (edit->requires_report)
        vx_buffer_u8(out, VX_TAG_REPORT);
    if (edit->scope.size) {
        vx_buffer_u8(out, VX_TAG_SCOPE);
        vx_buffer_sized(out, vx_buffer_slice(&edit->scope));
    }
    for (size_t i = 0; i < vx_operation_count(edit); i++)
        if (!write_operation(out, edit, vx_operation_at(edit, i), error))
            return false;
    return vx_buffer_check(out, error);
}
