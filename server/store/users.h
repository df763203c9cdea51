/* Which rows name which stored chunks. Any thread may call these. */
#ifndef SERVER_STORE_USERS_H
#define SERVER_STORE_USERS_H

#include "store/keys.h"

/* The ids in a row, u64 each, as a slice of its value. Empty if it has none, or is malformed. */
vx_slice row_chunk_ids(store_table table, vx_slice key, vx_slice value);

typedef struct chunk_use {
    uint64_t id;
    const uint8_t *key; /* of the row that names it, in the view */
    uint16_t key_bytes;
    uint8_t table;
} chunk_use;

/* Appends a chunk_use for each id in the rows of a range that are not damaged. */
bool chunk_uses_collect(const store_view *view, store_range rows, vx_buffer *uses, vx_error *error);
/* By id. Among the uses of one chunk, a directory's comes before the history's. */
void chunk_uses_sort(vx_buffer *uses);
/* Puts the world and the place of a use before the error's message. Gives false. */
bool chunk_use_name(const chunk_use *use, vx_error *error);

#endif
