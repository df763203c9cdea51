#include "palette/usage.h"

#include "octree/values.h"

bool vx_usage_begin(vx_palette_usage *usage, const vx_palette *palette, vx_error *error) {
    *usage = (vx_palette_usage){palette, vx_alloc_zeroed(vx_palette_size(palette), sizeof(bool))};
    return usage->used || vx_no_memory(error);
}

static void note_value(void *context, uint32_t value) {
    const vx_palette_usage *usage = context;
    const vx_palette_entry *entry = vx_palette_find(usage->palette, value);
    if (entry)
        usage->used[entry - vx_palette_entries(usage->palette)] = true;
}

void vx_usage_note(vx_palette_usage *usage, const vx_chunk *chunk) {
    if (vx_palette_size(usage->palette))
        vx_chunk_visit_values(chunk, note_value, usage);
}

vx_palette *vx_usage_palette(const vx_palette_usage *usage, vx_error *error) {
    vx_buffer list = {0};
    for (size_t i = 0; i < vx_palette_size(usage->palette); i++)
        if (usage->used[i])
            vx_buffer_append(&list, &vx_palette_entries(usage->palette)[i],
                             sizeof(vx_palette_entry));
    vx_palette *used = vx_buffer_check(&list, error)
                           ? vx_palette_of((const vx_palette_entry *)list.data,
                                           list.size / sizeof(vx_palette_entry), 0, error)
                           : NULL;
    vx_buffer_free(&list);
    return used;
}
