#include "edit/coverage.h"

static bool covers_subtree(const vx_palette *palette, vx_subtree subtree) {
    if (!subtree.block)
        return !subtree.value || vx_palette_find(palette, subtree.value);
    for (unsigned index = 1; index < subtree.block->palette_size; index++)
        if (!vx_palette_find(palette, vx_block_palette(subtree.block)[index]))
            return false;
    return true;
}

static bool is_same(vx_subtree a, vx_subtree b) {
    return a.block == b.block && a.value == b.value;
}

bool vx_palette_covers(const vx_palette *palette, const vx_chunk *chunk, const vx_chunk *known) {
    if (chunk && chunk->solid)
        return vx_palette_find(palette, chunk->solid) != NULL;
    for (uint64_t rest = chunk ? chunk->present : 0; rest; rest &= rest - 1) {
        vx_subtree subtree = vx_chunk_subtree(chunk, vx_lowest(rest));
        if (!is_same(subtree, vx_chunk_subtree(known, vx_lowest(rest))) &&
            !covers_subtree(palette, subtree))
            return false;
    }
    return true;
}

static bool keeps_values(const vx_palette *before, const vx_palette *after) {
    size_t kept = 0, count = before == after ? 0 : vx_palette_size(before);
    for (size_t i = 0; i < vx_palette_size(after) && kept < count; i++)
        kept += vx_palette_entries(after)[i].value == vx_palette_entries(before)[kept].value;
    return kept == count;
}

bool vx_draft_covers_base(const vx_draft *draft) {
    return draft->base_is_covered && keeps_values(draft->base->palette, draft->palette);
}

bool vx_draft_is_covered(const vx_draft *draft) {
    bool is_covered = vx_draft_covers_base(draft);
    const vx_draft_chunk *chunks = (const vx_draft_chunk *)draft->chunks.records.data;
    for (size_t i = 0; is_covered && i < draft->chunks.count; i++)
        is_covered = vx_palette_covers(draft->palette, chunks[i].after, chunks[i].before);
    return is_covered;
}
