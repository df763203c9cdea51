/*
 * A dump: rows of the store one after another, free of LMDB's pages. Backups and a cluster's
 * snapshots are dumps. docs/internals/storage.md gives the layout. Any thread may call these.
 */
#ifndef SERVER_STORE_DUMP_H
#define SERVER_STORE_DUMP_H

#include "store/store.h"

/* Takes the next bytes of a dump. It must not wait for a client, since a view is open. */
typedef bool dump_sink(void *context, vx_slice bytes, vx_error *error);

/* All worlds at one moment: the store then, and the durable records that were in their tails. */
typedef struct store_moment {
    store_view view;
    record_list records;
} store_moment;

/* Accepts one that is zeroed. */
void store_moment_end(store_moment *moment);

/* A row that fails its checksum ends it with VX_DAMAGED. */
bool dump_store(const store_moment *moment, dump_sink *sink, void *context, vx_error *error);
/* One world, as of its last checkpoint. */
bool dump_world(const store_view *view, const char *world, dump_sink *sink, void *context,
                vx_error *error);

typedef bool dump_row_visitor(void *context, store_table table, vx_slice key, vx_slice value,
                              vx_error *error);

/* Checks the whole dump, and only then visits its rows. A bad one is VX_INVALID. */
bool dump_read(vx_slice dump, dump_row_visitor *visitor, void *context, vx_error *error);

/* Commits a backup of any version to an empty store, and gives the highest revision in it. */
bool dump_import_backup(store *db, vx_slice dump, uint64_t *highest_revision, vx_error *error);
/* Adds the rows of the update's snapshot to it. */
bool dump_import_snapshot(store *db, store_update *update, vx_error *error);

#endif
