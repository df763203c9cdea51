/* Pages of cell data and of records, as JSON. Any thread may call these. */
#ifndef PROTO_DATA_H
#define PROTO_DATA_H

#include "internal/data.h"

enum {
    PROTO_DEFAULT_PAGE_ENTRIES = 10000,
    PROTO_MAX_PAGE_ENTRIES = 100000,
    PROTO_TYPICAL_ENTRY_BYTES = 256, /* on a page */
};

typedef struct proto_page_size {
    size_t entries;
    size_t full_bytes; /* no entry is added to a page this large */
} proto_page_size;

/* With room for one more byte than a record's key has. */
typedef struct proto_key {
    size_t size;
    uint8_t bytes[VX_RECORD_MAX_KEY_BYTES + 1];
} proto_key;

static inline vx_slice proto_key_slice(const proto_key *key) {
    return (vx_slice){key->bytes, key->size};
}

/* The bytes must fit. */
void proto_key_set(proto_key *key, vx_slice bytes);

/* The records from `first` to `last`. */
typedef struct proto_key_range {
    proto_key first, last;
} proto_key_range;

/* VX_INVALID unless the text is 1 to 255 bytes of UTF-8. */
bool proto_check_key(const char *name, vx_slice key, vx_error *error);
/* From the parameters of those names. The `data` of one that was not given is NULL. */
bool proto_parse_key_range(vx_slice key, vx_slice prefix, vx_slice cursor, proto_key_range *range,
                           vx_error *error);

/*
 * These append {"revision","data" or "records","next"} and a newline; on failure, nothing. With
 * VX_NO_WAIT they are VX_WOULD_BLOCK if the page is long, or a part of it must be loaded.
 */
bool proto_data_page(const vx_world *world, vx_box box, const vx_point *start, proto_page_size size,
                     vx_wait wait, vx_buffer *out, vx_error *error);
bool proto_record_page(const vx_world *world, const proto_key_range *range, proto_page_size size,
                       vx_wait wait, vx_buffer *out, vx_error *error);

#endif
