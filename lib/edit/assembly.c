#include "internal/assembly.h"

#include "edit/draft.h"
#include "octree/gather.h"

_Static_assert((int)VX_SECTION_CELLS == (int)VX_BLOCK_CELLS, "a section is a block");

typedef struct open_chunk {
    vx_point place;
    vx_subtree blocks[VX_FANOUT]; /* references */
} open_chunk;

struct vx_assembly {
    vx_point_map chunks; /* of open_chunk */
};

vx_assembly *vx_assembly_new(vx_error *error) {
    vx_assembly *assembly = vx_alloc(sizeof *assembly);
    if (assembly)
        *assembly = (vx_assembly){.chunks.record_bytes = sizeof(open_chunk)};
    else
        vx_no_memory(error);
    return assembly;
}

void vx_assembly_free(vx_assembly *assembly) {
    if (!assembly)
        return;
    for (size_t i = 0; i < assembly->chunks.count; i++)
        vx_subtrees_release(((open_chunk *)vx_point_map_at(&assembly->chunks, i))->blocks,
                            VX_FANOUT);
    vx_point_map_free(&assembly->chunks);
    vx_free(assembly);
}

unsigned vx_section_index(vx_point cell) {
    return vx_cell_number(cell) % VX_BLOCK_CELLS;
}

bool vx_assembly_put(vx_assembly *assembly, vx_point cell, const uint32_t values[VX_SECTION_CELLS],
                     vx_error *error) {
    open_chunk *chunk = vx_point_map_find(&assembly->chunks, vx_chunk_of(cell));
    if (!chunk && !(chunk = vx_edit_map_add(&assembly->chunks, vx_chunk_of(cell), error)))
        return false;
    vx_subtree *block = &chunk->blocks[vx_child_holding(cell, VX_BLOCK_SHIFT)];
    vx_subtree_release(*block);
    uint64_t all_cells[VX_FANOUT];
    memset(all_cells, 0xff, sizeof all_cells);
    return vx_block_gather(values, all_cells, block, error);
}

/* The list has room for it. */
static bool list_chunk(const open_chunk *from, vx_placed_chunk *list, size_t *count,
                       vx_error *error) {
    for (unsigned block = 0; block < VX_FANOUT; block++)
        vx_subtree_retain(from->blocks[block]);
    vx_chunk *chunk;
    if (!vx_chunk_make(from->blocks, &chunk, error))
        return false;
    if (chunk)
        list[(*count)++] = (vx_placed_chunk){from->place, chunk, NULL};
    return true;
}

vx_world *vx_assembly_world(const vx_assembly *assembly, vx_error *error) {
    vx_placed_chunk *list = vx_alloc_zeroed(assembly->chunks.count, sizeof *list);
    size_t count = 0;
    bool ok = list || vx_no_memory(error);
    for (size_t i = 0; ok && i < assembly->chunks.count; i++)
        ok = list_chunk(vx_point_map_at(&assembly->chunks, i), list, &count, error);
    vx_world *empty = ok ? vx_world_new(error) : NULL;
    vx_world *world = empty ? vx_world_with_chunks(empty, list, count, error) : NULL;
    vx_world_release(empty);
    for (size_t i = 0; i < count; i++)
        vx_chunk_release(list[i].chunk);
    vx_free(list);
    return world;
}
