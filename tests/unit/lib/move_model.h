/* Moves by brute force over a plain map, to hold the engine's against. */
#ifndef TEST_LIB_MOVE_MODEL_H
#define TEST_LIB_MOVE_MODEL_H

#include "model.h"
#include "voxeld/sweep.h"

/*
 * Knows no skin, and is exact for a sliding box near the origin whose corners are whole eighths and
 * whose `move` holds zeros and powers of two. It does not say whether the box began inside.
 */
vx_move_result model_move(const model *map, const vx_move *move, uint32_t ignored);

#endif
