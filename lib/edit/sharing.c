#include "edit/sharing.h"

#include "voxeld/bytes.h"

void vx_sharing_free(vx_sharing *sharing) {
    for (size_t slot = 0; slot < VX_COUNT(sharing->blocks); slot++) {
        if (sharing->blocks[slot])
            vx_subtree_release((vx_subtree){.block = sharing->blocks[slot]});
        if (sharing->chunks[slot])
            vx_chunk_release(sharing->chunks[slot]);
    }
}

static vx_block *trade_block(vx_sharing *sharing, vx_block *block) {
    uint32_t hash = vx_crc32(0, vx_block_contents(block));
    vx_block **slot = &sharing->blocks[hash >> (32 - VX_SHARING_SLOT_BITS)];
    if (*slot && vx_blocks_are_alike(*slot, block)) {
        vx_subtree_release((vx_subtree){.block = block});
    } else {
        vx_subtree_release((vx_subtree){.block = *slot});
        *slot = block;
    }
    vx_subtree_retain((vx_subtree){.block = *slot});
    return *slot;
}

/* Equal blocks are one block by now, so chunks are told apart by their children's addresses. */
static vx_chunk *trade_chunk(vx_sharing *sharing, vx_chunk *chunk) {
    vx_subtree subtrees[VX_FANOUT];
    uint64_t hash = 0;
    for (unsigned child = 0; child < VX_FANOUT; child++) {
        subtrees[child] = vx_chunk_subtree(chunk, child);
        hash ^= hash >> 32;
        hash =
            (hash + (uintptr_t)subtrees[child].block + subtrees[child].value) * 0x9e3779b97f4a7c15;
    }
    vx_chunk **slot = &sharing->chunks[hash >> (64 - VX_SHARING_SLOT_BITS)];
    if (vx_chunk_is_made_of(*slot, subtrees)) {
        vx_chunk_release(chunk);
    } else {
        vx_chunk_release(*slot);
        *slot = chunk;
    }
    return vx_chunk_retain(*slot);
}

vx_chunk *vx_sharing_intern(vx_sharing *sharing, vx_chunk *chunk, const vx_chunk *before) {
    /* Only a chunk that nothing else holds may have its children swapped. */
    if (!chunk || atomic_load(&chunk->references) > 1)
        return chunk;
    for (uint64_t rest = chunk->mixed; rest; rest &= rest - 1) {
        vx_chunk_child *entry = &chunk->children[vx_rank(chunk->present, vx_lowest(rest))];
        if (entry->block != vx_chunk_subtree(before, vx_lowest(rest)).block)
            entry->block = trade_block(sharing, entry->block);
    }
    return trade_chunk(sharing, chunk);
}
