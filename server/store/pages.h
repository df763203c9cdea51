/*
 * The directories of a world's cell data and records: a small row for each page, under the key at
 * which it starts, that names the stored page. Any thread may call these.
 */
#ifndef SERVER_STORE_PAGES_H
#define SERVER_STORE_PAGES_H

#include "store/chunks.h"

/* The id in a row, as a slice of it. It may be empty. */
vx_slice page_row_id(vx_slice value);

/* Gives a world that has just been opened its tables. It reads no page. */
bool pages_open(const store_view *view, const char *world, const world_header *header,
                vx_world *voxels, vx_error *error);
/* Adds the pages that have changed to a checkpoint. */
bool pages_write(const store_view *view, store_update *update, chunk_releases *releases,
                 vx_error *error);
/* Loads each of a world's stored pages by itself, and lets it go. */
bool pages_verify(const store_view *view, const char *world, world_maker maker, vx_error *error);

#endif
