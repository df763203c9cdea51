/* The memory that part of a world takes in a process that has to decode it. Any thread. */
#ifndef VX_WORLD_WEIGHT_H
#define VX_WORLD_WEIGHT_H

#include "voxeld/world.h"

/*
 * Adds that of the chunks which the box touches, of the data in the box, and perhaps of the
 * records. It loads them, and stops once the total is over `max_bytes`.
 */
bool vx_world_weigh(const vx_world *world, vx_box box, bool with_records, uint64_t max_bytes,
                    uint64_t *total_bytes, vx_error *error);

#endif
