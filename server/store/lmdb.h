/* What the files that call LMDB share. */
#ifndef SERVER_STORE_LMDB_H
#define SERVER_STORE_LMDB_H

#include <lmdb.h>

#include "store/store.h"

/* Every value ends in the CRC-32 of its key and of the bytes before it. */
enum {
    STORE_CHECKSUM_BYTES = 4
};

struct store {
    MDB_env *environment;
    MDB_dbi tables[STORE_TABLE_COUNT];
    int directory; /* a descriptor, which holds the lock */
};

static inline MDB_val store_val_of(vx_slice bytes) {
    return (MDB_val){.mv_size = bytes.size, .mv_data = (void *)bytes.data};
}

static inline vx_slice store_slice_of(MDB_val bytes) {
    return (vx_slice){bytes.mv_data, bytes.mv_size};
}

static inline bool store_has_prefix(MDB_val key, vx_slice prefix) {
    return key.mv_size >= prefix.size &&
           vx_slice_equal((vx_slice){key.mv_data, prefix.size}, prefix);
}

/* True if `code`, from LMDB or errno, is 0. Otherwise fills the error: "cannot DOING: why". */
bool store_check(const store *db, int code, const char *doing, vx_error *error);

#endif
