/*
 * The list of worlds: the store's headers, with the worlds that are ahead of theirs or have none.
 */
#ifndef SERVER_RUNTIME_LISTING_H
#define SERVER_RUNTIME_LISTING_H

#include "core/core.h"
#include "store/store.h"

/* Returns false to stop the listing. The header is of the world's durable state. */
typedef bool world_list_visitor(void *context, const char *name, const world_header *header);

/* Visits the names that were ever used, in order and from `first` on, and opens no world. */
bool listing_visit(core *worlds, store *db, const char *first, world_list_visitor *visitor,
                   void *context, vx_error *error);

#endif
