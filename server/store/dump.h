/*
 * A dump: rows of the store in a row, free of LMDB's pages. docs/storage.md gives the layout.
 * Any thread may call these.
 */
#ifndef SERVER_STORE_DUMP_H
#define SERVER_STORE_DUMP_H

#include "store/store.h"

/* Takes the next bytes of a dump. It must not wait for a client, since a view is open. */
typedef bool dump_sink(void *context, vx_slice bytes, vx_error *error);

/* Writes every world as of one moment. A row that fails its checksum ends it with VX_DAMAGED. */
bool dump_store(store *db, dump_sink *sink, void *context, vx_error *error);

/* The same for one world, as of its last checkpoint. */
bool dump_world(const store_view *view, const char *world, dump_sink *sink, void *context,
                vx_error *error);

typedef bool dump_row_visitor(void *context, store_table table, vx_slice key, vx_slice value,
                              vx_error *error);

/* Checks the whole dump, and only then visits its rows. A bad one is VX_INVALID. */
bool dump_read(vx_slice dump, dump_row_visitor *visitor, void *context, vx_error *error);

#endif
