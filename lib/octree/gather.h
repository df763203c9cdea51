/* Making a block from a plain array of its cells. */
#ifndef VX_OCTREE_GATHER_H
#define VX_OCTREE_GATHER_H

#include "octree/block.h"

/*
 * Gives the caller the subtree of the cells that are `written`, by brick. `cells` has
 * VX_BLOCK_CELLS values in tree order, of which the others may be rubbish.
 */
bool vx_block_gather(const uint32_t *cells, const uint64_t written[VX_FANOUT], vx_subtree *subtree,
                     vx_error *error);

#endif
