/* An edit from bytes. It is built through the public calls, so it passes all their checks. */
#include "adfs/body.h"
#include "base/points.h"
#include "edit/codec.h"
#include "internal/change.h"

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

static vx_box read_box(vx_reader *reader) {
    vx_point min = vx_read_cell(reader);
    return vx_box_between(min, vx_read_cell(reader));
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
    vx_point place = vx_read_place(&self->reader);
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

static vx_world *read_document(decoder *self) {
    return vx_adfs_decode(vx_read_sized(&self->reader), UINT64_MAX, self->error);
}

static bool read_foreign_paste(decoder *self) {
    vx_point offset = vx_read_cell(&self->reader);
    vx_world *source = read_document(self);
    bool ok = source && vx_edit_paste_foreign(self->edit, source, offset, self->error);
    vx_world_release(source);
    return ok;
}

static bool read_paste(decoder *self) {
    vx_point offset = vx_read_cell(&self->reader);
    bool named = vx_read_u8(&self->reader);
    vx_buffer names = {0};
    vx_world *source = read_patches(self, NULL, &names) ? read_document(self) : NULL;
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
    if (tag == VX_TAG_INSCRIBED) {
        vx_box box = read_box(&self->reader);
        uint8_t shape = vx_read_u8(&self->reader);
        self->reader.failed |= shape > VX_SHAPE_ELLIPSOID;
        return shape >= VX_SHAPE_ELLIPSOID
                   ? vx_edit_ellipsoid(self->edit, box, brush, self->error)
                   : vx_edit_cylinder(self->edit, box, shape, brush, self->error);
    }
    vx_point center = vx_read_cell(&self->reader);
    double radius;
    vx_read_into(&self->reader, &radius, sizeof radius);
    return vx_edit_sphere(self->edit, center, radius, brush, self->error);
}

static bool read_values(decoder *self, vx_value_set *set) {
    vx_slice listed = vx_read_sized(&self->reader);
    return vx_value_set_make(set, listed.data, listed.size / sizeof(uint32_t), self->error);
}

static bool read_fill(decoder *self, vx_edit_tag tag) {
    uint32_t value = (uint32_t)vx_read_varint(&self->reader);
    bool replaces = vx_read_u8(&self->reader);
    vx_value_set listed;
    bool ok =
        read_values(self, &listed) &&
        read_shape(self, tag, (vx_brush){value, replaces ? listed.values : NULL, listed.count});
    vx_free(listed.values);
    return ok;
}

static vx_orientation read_orientation(vx_reader *reader) {
    vx_orientation way;
    unsigned axes = 0;
    for (int axis = 0; axis < 3; axis++) {
        uint8_t code = vx_read_u8(reader);
        way.from[axis] = code / 2;
        way.flipped[axis] = code % 2;
        axes |= code < 6 ? 1U << code / 2 : 0;
    }
    reader->failed |= axes != 7;
    return reader->failed ? vx_unturned() : way;
}

static bool read_copy_source(decoder *self, vx_copy_plan *plan) {
    uint8_t kind = vx_read_u8(&self->reader);
    self->reader.failed |= kind > VX_SOURCE_FOREIGN;
    if (kind == VX_SOURCE_DRAFT)
        return true;
    vx_world *source = read_document(self);
    bool ok =
        source && vx_edit_bind_source(self->edit, source, kind == VX_SOURCE_FOREIGN, self->error);
    vx_world_release(source);
    plan->source = (unsigned)(self->edit->sources.size / sizeof(vx_copy_source));
    return ok;
}

static bool read_copy(decoder *self, vx_edit_tag tag) {
    vx_copy_plan plan = {.from = read_box(&self->reader), .way = vx_unturned()};
    plan.to = vx_read_cell(&self->reader);
    vx_value_set skip = {0};
    bool ok = true;
    if (tag == VX_TAG_PLANNED_COPY) {
        plan.way = read_orientation(&self->reader);
        ok = read_values(self, &skip) && read_copy_source(self, &plan);
    }
    plan.skip = skip.values;
    plan.skip_count = skip.count;
    ok = ok && vx_edit_copy_planned(self->edit, &plan, self->error);
    vx_free(skip.values);
    return ok;
}

static bool add_entry(decoder *self, vx_edit_tag tag, vx_table_kind kind, vx_entry entry) {
    vx_edit *edit = self->edit;
    if (kind == VX_TABLE_RECORDS)
        return tag == VX_TAG_ENTRIES
                   ? vx_edit_record(edit, entry.key, entry.data, self->error)
                   : vx_edit_expect_record(edit, entry.key, entry.revision, self->error);
    vx_point cell = vx_cell_of_key(entry.key);
    return tag == VX_TAG_ENTRIES ? vx_edit_bulk_data(edit, cell, entry.data, self->error)
                                 : vx_edit_expect_data(edit, cell, entry.revision, self->error);
}

static bool read_table_entries(decoder *self, vx_edit_tag tag) {
    uint8_t kind = vx_read_u8(&self->reader);
    for (vx_reader list = vx_reader_of(vx_read_sized(&self->reader)); vx_reader_left(&list);) {
        vx_entry entry = vx_entry_read(&list);
        self->reader.failed |= list.failed || kind >= VX_TABLE_KINDS;
        if (!intact(self) || !add_entry(self, tag, kind, entry))
            return false;
    }
    return true;
}

/* The list of entries of one chunk's cells. */
static vx_slice read_restored_data(vx_reader *reader, vx_point place) {
    vx_slice data = vx_read_sized(reader);
    for (vx_reader list = vx_reader_of(data); vx_reader_left(&list) && !reader->failed;) {
        vx_slice key = vx_entry_read(&list).key;
        reader->failed = list.failed || key.size != VX_CELL_KEY_BYTES ||
                         !vx_point_equal(vx_chunk_of(vx_cell_of_key(key)), place);
    }
    return data;
}

static bool read_restore(decoder *self, bool has_data) {
    vx_restore restore = {.seen_revision = has_data ? vx_read_varint(&self->reader) : UINT64_MAX};
    bool ok = true;
    for (uint64_t left = vx_read_varint(&self->reader); ok && left > 0; left--) {
        vx_point place = vx_read_place(&self->reader);
        vx_chunk *from = NULL, *to = NULL;
        ok = intact(self) && vx_adfs_decode_body(&self->reader, &from, self->error) &&
             vx_adfs_decode_body(&self->reader, &to, self->error);
        vx_slice data = has_data ? read_restored_data(&self->reader, place) : (vx_slice){0};
        ok = ok && vx_restore_add(&restore, place, from, to, data, self->error);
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
    bool inflates = tag == VX_TAG_PASTE || tag == VX_TAG_FOREIGN_PASTE ||
                    tag == VX_TAG_PLANNED_COPY || tag == VX_TAG_RESTORE ||
                    tag == VX_TAG_RESTORE_VOXELS;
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
    case VX_TAG_INSCRIBED:
        return read_fill(self, tag);
    case VX_TAG_COPY:
    case VX_TAG_PLANNED_COPY:
        return read_copy(self, tag);
    case VX_TAG_FOREIGN_PASTE:
        return read_foreign_paste(self);
    case VX_TAG_ENTRIES:
    case VX_TAG_EXPECT_ENTRIES:
        return read_table_entries(self, tag);
    case VX_TAG_REPORT:
        vx_edit_require_report(self->edit);
        return true;
    case VX_TAG_PALETTE:
        return read_palette(self);
    case VX_TAG_RESTORE:
    case VX_TAG_RESTORE_VOXELS:
        return read_restore(self, tag == VX_TAG_RESTORE);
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
