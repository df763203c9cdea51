/* Worlds that start as copies of others. Any thread may call these. */
#ifndef VX_INTERNAL_FORK_H
#define VX_INTERNAL_FORK_H

#include "voxeld/bytes.h"
#include "voxeld/world.h"

/*
 * Has a world without chunks, fresh from vx_world_open_stored, share all that `source` holds. Both
 * have the same archive, and its revision is above the source's. Nothing is loaded or copied.
 */
bool vx_world_fill_from(vx_world *blank, const vx_world *source, vx_error *error);

/*
 * Appends a whole world with the revisions of its parts, for another process to fork. VX_TOO_LARGE
 * if it would take more than `max_bytes` of memory there.
 */
bool vx_world_encode(const vx_world *world, uint64_t max_bytes, vx_buffer *out, vx_error *error);
/*
 * As vx_world_fill_from, for an encoded source. Unless `relative` is NULL, the parts that it has
 * with the same revision and contents are shared with it. Bad bytes are VX_DAMAGED.
 */
bool vx_world_fill_encoded(vx_world *blank, vx_slice encoded, const vx_world *relative,
                           vx_error *error);

#endif
