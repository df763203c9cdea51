/* A stand-in for the store: a source that loads its chunks from another world. */
#ifndef TEST_LIB_STORED_H
#define TEST_LIB_STORED_H

#include <stdatomic.h>

#include "voxeld/bytes.h"
#include "voxeld/world.h"

typedef struct stored {
    const vx_world *contents; /* borrowed; NULL makes every load fail */
    atomic_int loads, closes;
    void (*before_load)(struct stored *store); /* may be NULL */
    void *context;
} stored;

/* The vx_chunk_info of every match, in the order visited. The caller frees the buffer. */
vx_buffer list_chunks(const vx_world *world, vx_chunk_filter filter);

vx_source stored_source(stored *store);
/* A world like `store->contents` with nothing loaded, opened from a list that is out of order. */
vx_world *stored_open(stored *store);
/* Unloads every chunk that can be loaded again. */
void evict_all(void);

#endif
