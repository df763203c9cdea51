/* What the files that call LMDB share. */
#ifndef SERVER_STORE_LMDB_H
#define SERVER_STORE_LMDB_H

#include <lmdb.h>
#include <stdatomic.h>

#include "store/store.h"

/* Every value ends in the CRC-32 of its key and of the bytes before it. */
enum {
    STORE_CHECKSUM_BYTES = 4
};

/* LMDB's own two tables. */
enum {
    FREE_TABLE = 0,
    CATALOGUE_TABLE = 1,
};

enum {
    STORE_RUN_RANKS = 32
};

/* The second line is written by the thread that commits, and the rest by callers of space.h. */
typedef struct store_space {
    uint64_t page_bytes;
    _Atomic uint64_t used_bytes, end_bytes, tree_pages, measurements;
    _Atomic uint64_t file_bytes;
    bool grown;
    uint64_t surveyed;                       /* `measurements` when the next was counted */
    uint64_t pages_in_runs[STORE_RUN_RANKS]; /* free pages that make runs of 2^index */
} store_space;

struct store {
    MDB_env *environment;
    MDB_dbi tables[STORE_TABLE_COUNT];
    store_table table_count; /* those that the file has */
    int directory;           /* a descriptor, which holds the lock */
    uint32_t format_version;
    _Atomic uint64_t last_id;
    vx_archive *archive;
    store_space space;
    atomic_bool failed;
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

/* Checks a row's checksum, and gives its value without that. */
bool store_verify_row(MDB_val key, MDB_val stored, vx_slice *value, vx_error *error);

/*
 * In a batch, a write is queued as:
 *
 *     u8 action | u8 table | sized key | for a put: u64 size, then value and checksum
 *
 * Checksums are computed as a batch is filled, which keeps that work off the one writer thread.
 */
typedef enum row_action {
    ROW_PUT,
    ROW_DELETE,
    ROW_DELETE_PREFIX,
    ROW_ADD_USER,
    ROW_REMOVE_USER,
} row_action;

#define STORE_FORMAT_KEY "format"

/* Writes the row that gives the format's version. */
int store_record_format(store *db, MDB_txn *transaction);

/* Adds the tables that format version 1 lacks. */
bool store_add_tables(store *db, vx_error *error);

/* space.c */

/* Sets the bit of each page from `first` on and before `end` that the free table lists. */
void store_mark_free_pages(MDB_cursor *cursor, uint64_t first, uint64_t end, uint8_t *is_free);
void store_space_open(store *db);
/* Counts the pages after a commit. */
void store_measure(store *db);
/* Gives back what was allocated ahead, but for the reserve. */
void store_space_close(store *db);
bool store_disk_is_full(const store *db);

#endif
