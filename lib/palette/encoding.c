/* Palettes in bytes, for changes and the store. docs/changes.md gives the layout. */
#include "palette/palette.h"

/* Takes the entry of `value` if it is the next one, and otherwise gives one without fields. */
static vx_palette_entry take_entry(const vx_palette *palette, size_t *next, uint32_t value) {
    if (*next < vx_palette_size(palette) && vx_palette_entries(palette)[*next].value == value)
        return vx_palette_entries(palette)[(*next)++];
    return (vx_palette_entry){.value = value};
}

static uint32_t value_at(const vx_palette *palette, size_t index) {
    return index < vx_palette_size(palette) ? vx_palette_entries(palette)[index].value : UINT32_MAX;
}

void vx_palette_encode(const vx_palette *before, const vx_palette *after, vx_buffer *out) {
    if (before == after)
        return;
    uint32_t previous = 0;
    for (size_t i = 0, j = 0; i < vx_palette_size(before) || j < vx_palette_size(after);) {
        uint32_t a = value_at(before, i), b = value_at(after, j), value = a < b ? a : b;
        vx_palette_entry entry = take_entry(after, &j, value);
        if (vx_palette_entry_equal(take_entry(before, &i, value), entry))
            continue;
        vx_buffer_varint(out, value - previous);
        vx_buffer_varint(out, entry.color);
        vx_buffer_sized(out, entry.name);
        previous = value;
    }
}

static bool read_patches(vx_slice encoded, vx_buffer *patches, vx_error *error) {
    vx_reader reader = vx_reader_of(encoded);
    for (uint32_t value = 0; vx_reader_left(&reader) > 0;) {
        size_t start = reader.offset;
        uint64_t step = vx_read_varint(&reader);
        uint64_t color = vx_read_varint(&reader);
        vx_slice name = vx_read_sized(&reader);
        if (reader.failed || step == 0 || step > UINT32_MAX - value || color > UINT32_MAX ||
            name.size > VX_PALETTE_MAX_NAME_BYTES)
            return vx_fail(error, VX_DAMAGED, "damaged_palette",
                           "palette, byte %zu: the entry is malformed", start);
        value += (uint32_t)step;
        vx_palette_patch patch = {.entry = {value, (uint32_t)color, name}};
        vx_buffer_append(patches, &patch, sizeof patch);
    }
    return vx_buffer_check(patches, error);
}

bool vx_palette_decode(vx_palette **palette, vx_slice encoded, uint64_t revision, vx_error *error) {
    vx_buffer patches = {0};
    bool ok = read_patches(encoded, &patches, error) &&
              vx_palette_merge(palette, (const vx_palette_patch *)patches.data,
                               patches.size / sizeof(vx_palette_patch), revision, error);
    vx_buffer_free(&patches);
    return ok;
}
