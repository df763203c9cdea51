/* What a store that never overwrites a chunk needs of the engine. Any thread may call these. */
#ifndef VX_INTERNAL_STORED_H
#define VX_INTERNAL_STORED_H

#include "voxeld/bytes.h"
#include "voxeld/world.h"

/*
 * For a world fresh from vx_world_open, which no other thread holds. Its source promises to go on
 * loading a replaced chunk for as long as vx_world_list_revisions shows a world that has it. So
 * edits pin nothing in memory.
 */
void vx_world_track_revisions(vx_world *world);
/* Appends the revision, a u64, of every world of this one's source that is not yet released. */
void vx_world_list_revisions(const vx_world *world, vx_buffer *revisions);

/*
 * The memory that a chunk takes without its index, which is more than its stored form does. 0
 * unless it is loaded.
 */
uint32_t vx_world_chunk_bytes(const vx_world *world, vx_point chunk);

/* The body in a document of one chunk, which is not checked. Empty if it is cut short. */
vx_slice vx_adfs_chunk_body(vx_slice document);

/* `body` lies in the change, and holds the new values of that many cells. */
typedef void vx_filled_visitor(void *context, vx_point place, uint32_t cells, vx_slice body);

/* Visits the chunks for which a change has a body, and in which it wrote only to empty cells. */
bool vx_change_visit_filled(vx_slice change, vx_filled_visitor *visitor, void *context,
                            vx_error *error);

#endif
