/*
 * A world's directory: a small row for each of its chunks, which names the stored chunk, and one
 * for its palette. A world opens from these without reading any chunk. Any thread may call these.
 */
#ifndef SERVER_STORE_DIRECTORY_H
#define SERVER_STORE_DIRECTORY_H

#include "store/chunks.h"

/* An entry's id is 0 if it is emptied, or is still stored as format version 1 left it. */
bool directory_decode(vx_slice key, vx_slice value, vx_stored_chunk *entry, vx_error *error);
void directory_put(store_batch *batch, const char *world, const vx_stored_chunk *entry);
/* The entry's revision is 0 if the world has no such chunk. */
bool directory_get(const store_view *view, const char *world, vx_point place,
                   vx_stored_chunk *entry, vx_error *error);
/* The id in a row of the directory, as a slice of it. It may be empty. */
vx_slice directory_chunk_id(vx_slice value);

/*
 * The world of the last checkpoint, with its tables. It loads chunks from the view's store, which
 * must outlive it.
 */
vx_world *directory_open(const store_view *view, const char *world, const world_header *header,
                         vx_error *error);
/* Makes worlds that have nothing stored yet. */
world_maker directory_maker(store *db);
/* Loads a stored chunk, checks it against its entry and lets it go. */
bool directory_verify_chunk(store *db, const char *world, const vx_stored_chunk *entry,
                            vx_error *error);

/* A chunk that a checkpoint has stored. */
typedef struct written_chunk {
    vx_point place;
    uint32_t voxels;
    uint64_t revision, id;
    uint64_t body_bytes; /* of the ADFS body in its document */
} written_chunk;

/* A checkpoint's work on a directory: write the chunks, archive the history, and finish. */
typedef struct directory_writer {
    const store_view *view;
    store_update *update;
    chunk_releases *releases;
    vx_buffer written; /* of written_chunk, by place */
    vx_buffer document;
    vx_error *error;
} directory_writer;

bool directory_write_chunks(directory_writer *self);
/* NULL unless it has been written. */
const written_chunk *directory_find_written(const directory_writer *self, vx_point place);
/*
 * Needs the history's new floor, since an emptied chunk is listed for as long as its edit is kept.
 */
bool directory_finish(directory_writer *self);
void directory_writer_free(directory_writer *self);

/* The size that a chunk of `voxels` has in the store, or will have. */
bool chunk_stored_bytes(const vx_world *voxels, const vx_chunk_info *info, uint32_t *size_bytes,
                        vx_error *error);

#endif
