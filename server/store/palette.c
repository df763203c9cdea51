#include "store/palette.h"

void palette_put(store_batch *batch, const char *world, const vx_world *voxels, uint64_t since) {
    const vx_palette *palette = vx_world_palette(voxels);
    if (vx_palette_revision(palette) <= since)
        return;
    store_key key;
    key_of_part(&key, world, PART_PALETTE);
    size_t mark;
    vx_buffer *out = store_put_begin(batch, STORE_PARTS, key_slice(&key), &mark);
    vx_buffer_varint(out, vx_palette_revision(palette));
    vx_palette_encode(NULL, palette, out);
    store_put_end(batch, mark);
}

static bool restore(vx_slice row, vx_world *voxels, vx_error *error) {
    vx_reader reader = vx_reader_of(row);
    uint64_t revision = vx_read_varint(&reader);
    if (reader.failed)
        return record_malformed("palette", error);
    return vx_world_open_palette(voxels, vx_read_slice(&reader, vx_reader_left(&reader)), revision,
                                 error);
}

bool palette_load(const store_view *view, const char *world, vx_world *voxels, vx_error *error) {
    store_key key;
    key_of_part(&key, world, PART_PALETTE);
    vx_slice row;
    return (store_get(view, STORE_PARTS, key_slice(&key), &row, error) &&
            (!row.data || restore(row, voxels, error))) ||
           vx_context(error, "world %s, palette", world);
}
