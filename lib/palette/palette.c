#include "palette/palette.h"

#include "base/refcount.h"
#include "internal/name_color.h"

/* One allocation: header | entries | a cached colour for each | the bytes of their names. */
struct vx_palette {
    _Atomic uint32_t references;
    uint64_t revision;
    size_t count;
    size_t memory_bytes;
    vx_palette_entry entries[];
};

vx_palette *vx_palette_retain(const vx_palette *palette) {
    if (palette)
        vx_count_retain(&palette->references);
    return (vx_palette *)palette;
}

void vx_palette_release(vx_palette *palette) {
    if (palette && vx_count_release(&palette->references))
        vx_free(palette);
}

size_t vx_palette_memory_bytes(const vx_palette *palette) {
    return palette ? palette->memory_bytes : 0;
}

uint64_t vx_palette_revision(const vx_palette *palette) {
    return palette ? palette->revision : 0;
}

size_t vx_palette_size(const vx_palette *palette) {
    return palette ? palette->count : 0;
}

const vx_palette_entry *vx_palette_entries(const vx_palette *palette) {
    return palette ? palette->entries : NULL;
}

const vx_palette_entry *vx_palette_find(const vx_palette *palette, uint32_t value) {
    for (size_t low = 0, high = vx_palette_size(palette); low < high;) {
        size_t middle = low + (high - low) / 2;
        if (palette->entries[middle].value == value)
            return &palette->entries[middle];
        if (palette->entries[middle].value < value)
            low = middle + 1;
        else
            high = middle;
    }
    return NULL;
}

/*
 * Steps of the golden angle keep the hues of neighbouring values far apart. Two other irrational
 * steps vary the brightest and the dimmest channel, within bounds that avoid both grey and neon.
 */
static uint32_t derived_color(uint32_t value) {
    uint32_t hue = (value * 0x9e3779b9U >> 16) * 6; /* a sixth of the circle is 65,536 */
    uint32_t high = 176 + (value * 0xc13fa9a9U >> 26), low = 72 + (value * 0x91e10da5U >> 27);
    uint32_t step = (high - low) * (hue & 0xffff) >> 16;
    const uint32_t levels[6] = {high, high - step, low, low, low + step, high};
    uint32_t sixth = hue >> 16;
    return 0xff000000U | levels[sixth] << 16 | levels[(sixth + 4) % 6] << 8 |
           levels[(sixth + 2) % 6];
}

static _Atomic uint32_t *cached_colors(const vx_palette *palette) {
    return (_Atomic uint32_t *)(palette->entries + palette->count);
}

/*
 * Worked out when first shown, so that making a palette reads no names. Threads that race here
 * store the same colour.
 */
static uint32_t named_color(const vx_palette *palette, const vx_palette_entry *entry) {
    _Atomic uint32_t *cached = &cached_colors(palette)[entry - palette->entries];
    uint32_t color = atomic_load_explicit(cached, memory_order_relaxed);
    if (!color) {
        color = vx_name_color(entry->name);
        color = color ? color : derived_color(entry->value);
        atomic_store_explicit(cached, color, memory_order_relaxed);
    }
    return color;
}

uint32_t vx_palette_color(const vx_palette *palette, uint32_t value) {
    const vx_palette_entry *entry = vx_palette_find(palette, value);
    if (entry && entry->color)
        return entry->color;
    if (value >> 24)
        return value;
    return entry ? named_color(palette, entry) : derived_color(value);
}

uint8_t *vx_palette_move_name(vx_palette_entry *entry, uint8_t *target) {
    if (entry->name.size)
        memcpy(target, entry->name.data, entry->name.size);
    entry->name.data = target;
    return target + entry->name.size;
}

vx_palette *vx_palette_of(const vx_palette_entry *entries, size_t count, uint64_t revision,
                          vx_error *error) {
    size_t size_bytes = sizeof(vx_palette) + count * (sizeof *entries + sizeof(_Atomic uint32_t));
    for (size_t i = 0; i < count; i++)
        size_bytes += entries[i].name.size;
    vx_palette *palette = vx_alloc(size_bytes);
    if (!palette) {
        vx_no_memory(error);
        return NULL;
    }
    *palette = (vx_palette){1, revision, count, size_bytes};
    uint8_t *names = (uint8_t *)(cached_colors(palette) + count);
    for (size_t i = 0; i < count; i++) {
        atomic_init(&cached_colors(palette)[i], 0);
        palette->entries[i] = entries[i];
        names = vx_palette_move_name(&palette->entries[i], names);
    }
    return palette;
}

/* Lists the patched entries in one pass over both lists. False if they are the palette's own. */
static bool list_merged(const vx_palette *base, const vx_palette_patch *patches, size_t count,
                        vx_buffer *list) {
    bool differs = false;
    size_t next = 0, size = vx_palette_size(base);
    for (const vx_palette_patch *patch = patches; count--; patch++) {
        vx_palette_entry before = {.value = patch->entry.value}, after = patch->entry;
        for (; next < size && base->entries[next].value < after.value; next++)
            vx_buffer_append(list, &base->entries[next], sizeof after);
        if (next < size && base->entries[next].value == after.value)
            before = base->entries[next++];
        after.name = patch->keeps_name ? before.name : after.name;
        after.color = patch->keeps_color ? before.color : after.color;
        differs |= !vx_palette_entry_equal(before, after);
        if (after.name.size || after.color)
            vx_buffer_append(list, &after, sizeof after);
    }
    if (next < size)
        vx_buffer_append(list, &base->entries[next], (size - next) * sizeof(vx_palette_entry));
    return differs;
}

static bool replace(vx_palette **palette, const vx_buffer *list, uint64_t revision,
                    vx_error *error) {
    size_t count = list->size / sizeof(vx_palette_entry);
    if (count > VX_PALETTE_MAX_ENTRIES)
        return vx_fail(error, VX_TOO_LARGE, "palette_full",
                       "the palette would have %zu entries; the limit is %d", count,
                       VX_PALETTE_MAX_ENTRIES);
    vx_palette *packed =
        vx_palette_of((const vx_palette_entry *)list->data, count, revision, error);
    if (!packed)
        return false;
    vx_palette_release(*palette);
    *palette = packed;
    return true;
}

bool vx_palette_merge(vx_palette **palette, const vx_palette_patch *patches, size_t count,
                      uint64_t revision, vx_error *error) {
    vx_buffer list = {0};
    bool differs = list_merged(*palette, patches, count, &list);
    bool ok =
        vx_buffer_check(&list, error) && (!differs || replace(palette, &list, revision, error));
    vx_buffer_free(&list);
    return ok;
}

/* Palettes in bytes, for changes and the store. docs/internals/changes.md gives the layout. */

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

bool vx_palette_read_patches(vx_slice encoded, vx_buffer *patches, vx_error *error) {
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
    bool ok = vx_palette_read_patches(encoded, &patches, error) &&
              vx_palette_merge(palette, (const vx_palette_patch *)patches.data,
                               patches.size / sizeof(vx_palette_patch), revision, error);
    vx_buffer_free(&patches);
    return ok;
}
