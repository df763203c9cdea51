#include "store/users.h"

#include <stdlib.h>

#include "store/directory.h"
#include "store/pages.h"
#include "store/segment.h"

vx_slice row_chunk_ids(store_table table, vx_slice key, vx_slice value) {
    char world[WORLD_NAME_MAX_BYTES + 1];
    part_kind kind;
    segment head;
    vx_error ignored;
    if (table == STORE_GARBAGE)
        return value;
    if (table != STORE_PARTS || !key_parse_part(key, world, &kind))
        return (vx_slice){0};
    if (kind == PART_DIRECTORY)
        return directory_chunk_id(value);
    if (kind == PART_DATA_PAGE || kind == PART_RECORD_PAGE)
        return page_row_id(value);
    return kind == PART_HISTORY && segment_decode(value, &head, &ignored) ? head.chunk_ids
                                                                          : (vx_slice){0};
}

typedef struct collecting {
    store_table table;
    vx_buffer *uses;
} collecting;

static store_step collect_row(void *context, vx_slice key, vx_slice value, vx_error *error) {
    const collecting *self = context;
    for (vx_reader ids = vx_reader_of(row_chunk_ids(self->table, key, value));
         vx_reader_left(&ids) >= sizeof(uint64_t);) {
        chunk_use use = {vx_read_u64(&ids), key.data, (uint16_t)key.size, (uint8_t)self->table};
        vx_buffer_append(self->uses, &use, sizeof use);
    }
    return vx_buffer_check(self->uses, error) ? STORE_NEXT : STORE_FAIL;
}

bool chunk_uses_collect(const store_view *view, store_range rows, vx_buffer *uses,
                        vx_error *error) {
    rows.with_damaged = true;
    return store_scan(view, rows, collect_row, &(collecting){rows.table, uses}, error);
}

static int compare_uses(const void *a, const void *b) {
    const chunk_use *first = a, *second = b;
    if (first->id != second->id)
        return first->id < second->id ? -1 : 1;
    return memcmp(first->key, second->key,
                  first->key_bytes < second->key_bytes ? first->key_bytes : second->key_bytes);
}

void chunk_uses_sort(vx_buffer *uses) {
    if (uses->size)
        qsort(uses->data, uses->size / sizeof(chunk_use), sizeof(chunk_use), compare_uses);
}

bool chunk_use_name(const chunk_use *use, vx_error *error) {
    return key_name_row(use->table, (vx_slice){use->key, use->key_bytes}, error);
}
