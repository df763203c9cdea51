/*
 * A data directory: ordered tables of checksummed values, changed by atomic, synced commits.
 * docs/internals/storage.md says what the tables hold.
 */
#ifndef SERVER_STORE_STORE_H
#define SERVER_STORE_STORE_H

#include "core/actions.h"

#define STORE_DATA_FILE "data.mdb"
#define STORE_LOCK_FILE "lock.mdb"

enum {
    STORE_FORMAT_VERSION = 2
};

/* Dumps hold these numbers. */
typedef enum store_table {
    STORE_META,
    STORE_LOG,
    STORE_WORLDS,
    STORE_PARTS,
    STORE_CHUNKS, /* this and the next two are not in format version 1 */
    STORE_USERS,
    STORE_GARBAGE,
    STORE_TABLE_COUNT,
} store_table;

typedef struct store store;

/*
 * Creates the directory if need be, and locks it against other processes. A store of an earlier
 * format can be read as it is, and needs store_upgrade before it is written to.
 */
store *store_open(const char *directory, vx_error *error);
/* No view may be open. Accepts NULL. */
void store_close(store *db);

/*
 * The store as it was at one moment. Any thread may use one. It keeps the pages of that moment
 * from being reused, so it must never wait for a client.
 */
typedef struct store_view {
    store *db;
    struct MDB_txn *transaction;
} store_view;

bool store_view_begin(store *db, store_view *view, vx_error *error);
void store_view_end(store_view *view);

/* Borrows a value until the view ends. `value->data` is NULL if the key is missing. */
bool store_get(const store_view *view, store_table table, vx_slice key, vx_slice *value,
               vx_error *error);

typedef enum store_step {
    STORE_NEXT,
    STORE_STOP,
    STORE_FAIL, /* having filled the error */
} store_step;

typedef store_step store_visitor(void *context, vx_slice key, vx_slice value, vx_error *error);

/* The keys from `first` on that share its first `prefix_bytes`. */
typedef struct store_range {
    store_table table;
    vx_slice first;
    size_t prefix_bytes;
    bool with_damaged; /* visit a row that fails its checksum, with a NULL value, and go on */
    bool keys_only;    /* neither read nor check the values; all are given as NULL */
} store_range;

bool store_scan(const store_view *view, store_range range, store_visitor *visitor, void *context,
                vx_error *error);

uint64_t store_row_count(const store_view *view, store_table table);
/* Fills the error for a row that passes its checksum and cannot be read. Gives false. */
bool store_malformed(const char *what, vx_error *error);

/* Any thread may fill a store_batch. */

/* Starts a put. The caller appends the value to the buffer returned, then calls store_put_end. */
vx_buffer *store_put_begin(store_batch *batch, store_table table, vx_slice key, size_t *mark);
void store_put_end(store_batch *batch, size_t mark);
void store_put(store_batch *batch, store_table table, vx_slice key, vx_slice value);
void store_delete(store_batch *batch, store_table table, vx_slice key);
void store_delete_prefix(store_batch *batch, store_table table, vx_slice prefix);

/* A number that no chunk, and no list of garbage, has. Any thread. */
uint64_t store_new_id(store *db);
/* Of the ids that worlds in memory have. */
vx_archive *store_archive(const store *db);
/*
 * These count a chunk's users as the batch is committed. The chunk goes with the last one, unless
 * the archive holds it: it is then listed as garbage.
 */
void store_add_user(store_batch *batch, uint64_t chunk_id);
void store_remove_user(store_batch *batch, uint64_t chunk_id);

/*
 * Applies a chain of batches in one transaction, and returns once it is synced. On failure none
 * of it is applied, except that with VX_UNAVAILABLE that is unknown. One thread at a time.
 * Under a memory budget, the bytes of a large batch are lost as they are written.
 */
bool store_commit(store *db, const store_batch *first, vx_error *error);

/* The same, and frees the first batch's bytes. */
bool store_commit_and_free(store *db, store_batch *batch, vx_error *error);

/* Whether a commit has ended so that LMDB refuses all further use. Any thread. */
bool store_has_failed(const store *db);

#endif
