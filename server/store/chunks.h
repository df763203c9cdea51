/*
 * Stored chunks. Each is a document under an id: ADFS, or a page of cell data or records. It never
 * changes, and has a count of the rows that name it: those of directories, of history, and of
 * garbage. Any thread may call these.
 */
#ifndef SERVER_STORE_CHUNKS_H
#define SERVER_STORE_CHUNKS_H

#include "store/keys.h"

/* Stores a document, with one user, under a new id. */
uint64_t chunk_put(store *db, store_batch *batch, vx_slice document);
/* Gives a slot's chunk one more user, and its id. Unless it is archived, it needs the document. */
uint64_t chunk_put_slot(store *db, store_batch *batch, vx_slot *slot, vx_slice document);
/* Borrows a document from the view. Its `data` is NULL if there is none. */
bool chunk_get(const store_view *view, uint64_t id, vx_slice *document, vx_error *error);
/* Its context is the store. */
vx_archive_reader chunk_read;

/*
 * Takes users away from chunks. One commit frees only so many, and lists the others as garbage for
 * later commits. It starts with its first two fields.
 */
typedef struct chunk_releases {
    store *db;
    store_batch *batch;
    size_t count;
    vx_buffer garbage; /* ids */
} chunk_releases;

/* `ids` holds u64 each. */
void chunks_release(chunk_releases *self, vx_slice ids);
void chunks_finish_releasing(chunk_releases *self);

/* Releases the oldest list of garbage that is not wholly held in memory, if there is one. */
bool chunks_collect_garbage(const store_view *view, store_batch *batch, vx_error *error);

#endif
