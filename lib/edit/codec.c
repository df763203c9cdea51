/* An edit as bytes, and back. */
#include "adfs/body.h"
#include "edit/operation.h"

typedef enum vx_edit_tag {
    VX_TAG_IF_LAST_REVISION = 1, /* see vx_conditions */
    VX_TAG_EXPECT,
    VX_TAG_SET,
    VX_TAG_PASTE,
    VX_TAG_FILL,
    VX_TAG_SPHERE,
    VX_TAG_COPY,
    VX_TAG_PALETTE,
    VX_TAG_RESTORE,
    VX_TAG_SCOPE,
    VX_TAG_IF_REVISION,
} vx_edit_tag;

enum {
    VX_PATCH_KEEPS_NAME = 1,
    VX_PATCH_KEEPS_COLOR = 2,
};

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

/* An edit from bytes. It is built through the public calls, so it passes all their checks. */

enum {
    QUICK_BYTES = 4096,
    VOXELS_AT_ONCE = 256,
};

typedef struct decoder {
    vx_reader reader;
    vx_edit *edit;
    vx_error *error;
} decoder;

static bool intact(const decoder *self) {
    return !self->reader.failed || vx_fail(self->error, VX_INVALID, "bad_edit", "it is malformed");
}

static vx_point read_within(vx_reader *reader, int32_t min, int32_t max) {
    vx_point point;
    for (int axis = 0; axis < 3; axis++) {
        int64_t number = vx_read_signed_varint(reader);
        reader->failed |= number < min || number > max;
        point.v[axis] = reader->failed ? 0 : (int32_t)number;
    }
    return point;
}

static vx_point read_cell(vx_reader *reader) {
    return read_within(reader, INT32_MIN, INT32_MAX);
}

static vx_point read_place(vx_reader *reader) {
    return read_within(reader, VX_CHUNK_MIN, VX_CHUNK_MAX);
}

static vx_box read_box(vx_reader *reader) {
    vx_point min = read_cell(reader);
    return vx_box_between(min, read_cell(reader));
}

static bool read_expected(decoder *self) {
    vx_reader cells = vx_reader_of(vx_read_sized(&self->reader));
    self->reader.failed |= cells.bytes.size % sizeof(vx_voxel) != 0;
    for (vx_voxel voxel; vx_reader_left(&cells) >= sizeof voxel;) {
        vx_read_into(&cells, &voxel, sizeof voxel);
        if (!vx_edit_expect(self->edit, voxel, self->error))
            return false;
    }
    return true;
}

static bool read_entries(decoder *self, vx_reader words, vx_batch *batch) {
    vx_point place = read_place(&self->reader);
    while (vx_reader_left(&words) && !words.failed) {
        vx_voxel voxels[VOXELS_AT_ONCE];
        size_t count = 0;
        for (; count < VOXELS_AT_ONCE && vx_reader_left(&words) && !words.failed; count++) {
            uint32_t word = vx_read_u32(&words), code = word >> VX_ENTRY_CELL_BITS;
            voxels[count] = (vx_voxel){vx_numbered_cell(place, word % VX_CHUNK_CELLS),
                                       code == VX_VALUE_FOLLOWS ? vx_read_u32(&words) : code};
        }
        if (!vx_batch_add(batch, voxels, count, self->error))
            return false;
    }
    self->reader.failed |= words.failed;
    return true;
}

static bool read_batch(decoder *self) {
    vx_batch *batch = vx_batch_new(self->error);
    bool ok = batch != NULL;
    for (vx_slice words; ok && (words = vx_read_sized(&self->reader)).size;)
        ok = read_entries(self, vx_reader_of(words), batch);
    if (ok)
        return vx_edit_set(self->edit, batch, self->error);
    vx_batch_free(batch);
    return false;
}

/* Fills `patches` with vx_palette_patch, and `names` with their names as vx_slice. */
static bool read_patches(decoder *self, vx_buffer *patches, vx_buffer *names) {
    vx_reader *reader = &self->reader;
    for (uint64_t left = vx_read_varint(reader); left > 0 && !reader->failed; left--) {
        uint8_t flags = vx_read_u8(reader);
        vx_palette_patch patch = {.keeps_name = flags & VX_PATCH_KEEPS_NAME,
                                  .keeps_color = flags & VX_PATCH_KEEPS_COLOR};
        patch.entry.value = (uint32_t)vx_read_varint(reader);
        patch.entry.color = (uint32_t)vx_read_varint(reader);
        patch.entry.name = vx_read_sized(reader);
        if (patches)
            vx_buffer_append(patches, &patch, sizeof patch);
        else
            vx_buffer_append(names, &patch.entry.name, sizeof patch.entry.name);
    }
    return intact(self) && vx_buffer_check(patches ? patches : names, self->error);
}

static bool read_palette(decoder *self) {
    vx_buffer patches = {0};
    bool ok = read_patches(self, &patches, NULL) &&
              vx_edit_palette(self->edit, (const vx_palette_patch *)patches.data,
                              patches.size / sizeof(vx_palette_patch), self->error);
    vx_buffer_free(&patches);
    return ok;
}

static bool read_paste(decoder *self) {
    vx_point offset = read_cell(&self->reader);
    bool named = vx_read_u8(&self->reader);
    vx_buffer names = {0};
    vx_world *source = read_patches(self, NULL, &names)
                           ? vx_adfs_decode(vx_read_sized(&self->reader), UINT64_MAX, self->error)
                           : NULL;
    bool ok = source &&
              (named ? vx_edit_paste_named(self->edit, source, offset, (const vx_slice *)names.data,
                                           names.size / sizeof(vx_slice), self->error)
                     : vx_edit_paste(self->edit, source, offset, self->error));
    vx_world_release(source);
    vx_buffer_free(&names);
    return ok;
}

static bool read_shape(decoder *self, vx_edit_tag tag, vx_brush brush) {
    if (tag == VX_TAG_FILL)
        return vx_edit_fill(self->edit, read_box(&self->reader), brush, self->error);
    vx_point center = read_cell(&self->reader);
    double radius;
    vx_read_into(&self->reader, &radius, sizeof radius);
    return vx_edit_sphere(self->edit, center, radius, brush, self->error);
}

static bool read_fill(decoder *self, vx_edit_tag tag) {
    vx_brush brush = {.value = (uint32_t)vx_read_varint(&self->reader)};
    bool replaces = vx_read_u8(&self->reader);
    vx_slice listed = vx_read_sized(&self->reader);
    if (!replaces)
        return read_shape(self, tag, brush);
    uint32_t *aligned = vx_alloc(listed.size);
    if (!aligned)
        return vx_no_memory(self->error);
    if (listed.size)
        memcpy(aligned, listed.data, listed.size);
    brush.replace = aligned;
    brush.replace_count = listed.size / sizeof *aligned;
    bool ok = read_shape(self, tag, brush);
    vx_free(aligned);
    return ok;
}

static bool read_copy(decoder *self) {
    vx_box from = read_box(&self->reader);
    return vx_edit_copy(self->edit, from, read_cell(&self->reader), self->error);
}

static bool read_restore(decoder *self) {
    vx_restore restore = {0};
    bool ok = true;
    for (uint64_t left = vx_read_varint(&self->reader); ok && left > 0; left--) {
        vx_point place = read_place(&self->reader);
        vx_chunk *from = NULL, *to = NULL;
        ok = intact(self) && vx_adfs_decode_body(&self->reader, &from, self->error) &&
             vx_adfs_decode_body(&self->reader, &to, self->error) &&
             vx_restore_add(&restore, place, from, to, self->error);
        vx_chunk_release(from);
        vx_chunk_release(to);
    }
    if (ok)
        return vx_edit_restore(self->edit, restore, self->error);
    vx_restore_free(&restore);
    return false;
}

static bool read_scope(decoder *self) {
    vx_slice scope = vx_read_sized(&self->reader);
    self->reader.failed |= self->edit->scope.size > 0;
    vx_buffer_append(&self->edit->scope, scope.data, scope.size);
    return vx_buffer_check(&self->edit->scope, self->error);
}

static bool read_item(decoder *self, vx_wait wait) {
    vx_edit_tag tag = vx_read_u8(&self->reader);
    bool inflates = tag == VX_TAG_PASTE || tag == VX_TAG_RESTORE;
    if (wait == VX_NO_WAIT && (inflates || self->reader.bytes.size > QUICK_BYTES))
        return vx_fail(self->error, VX_WOULD_BLOCK, "would_block", "the edit is long to decode");
    switch (tag) {
    case VX_TAG_IF_REVISION:
    case VX_TAG_IF_LAST_REVISION:
        vx_edit_expect_revision(self->edit, vx_read_varint(&self->reader));
        self->edit->conditions.passes_missing = tag == VX_TAG_IF_LAST_REVISION;
        return true;
    case VX_TAG_EXPECT:
        return read_expected(self);
    case VX_TAG_SET:
        return read_batch(self);
    case VX_TAG_PASTE:
        return read_paste(self);
    case VX_TAG_FILL:
    case VX_TAG_SPHERE:
        return read_fill(self, tag);
    case VX_TAG_COPY:
        return read_copy(self);
    case VX_TAG_PALETTE:
        return read_palette(self);
    case VX_TAG_RESTORE:
        return read_restore(self);
    case VX_TAG_SCOPE:
        return read_scope(self);
    }
    return vx_fail(self->error, VX_INVALID, "bad_edit", "operation %d is unknown", (int)tag);
}

vx_edit *vx_edit_decode(vx_slice bytes, vx_wait wait, vx_error *error) {
    decoder self = {vx_reader_of(bytes), vx_edit_new(error), error};
    bool ok = self.edit != NULL;
    while (ok && vx_reader_left(&self.reader))
        ok = read_item(&self, wait) && intact(&self);
    if (ok) {
        self.edit->admitted = true;
        return self.edit;
    }
    vx_edit_free(self.edit);
    if (error->status != VX_NO_MEMORY && error->status != VX_WOULD_BLOCK) {
        error->status = VX_DAMAGED;
        vx_error_prefix(error, "an encoded edit, before byte %zu", self.reader.offset);
    }
    return NULL;
}
