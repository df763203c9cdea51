/* World headers and log records. Any thread may call these. */
#ifndef SERVER_STORE_RECORDS_H
#define SERVER_STORE_RECORDS_H

#include "store/keys.h"

/* A world as of its last checkpoint. It outlives deletion, so that revisions can go on. */
typedef struct world_header {
    bool exists;
    uint64_t revision;
    uint64_t voxels;
    uint64_t created_ms; /* with `first_revision`, tells a world from others that had its name */
    uint64_t first_revision;
} world_header;

void header_put(store_batch *batch, const char *world, const world_header *header);
bool header_decode(vx_slice value, world_header *header, vx_error *error);
/* All zeros for a name that was never used. */
bool header_get(const store_view *view, const char *world, world_header *header, vx_error *error);

/* One edit that has been applied. Its slices are borrowed. */
typedef struct edit_record {
    uint64_t revision;
    uint64_t time_ms;
    uint64_t changed;
    vx_slice change;
} edit_record;

/* Sequences number the records of all worlds together, and must rise. */
void log_put(store_batch *batch, uint64_t sequence, const char *world, const edit_record *record);
void log_delete(store_batch *batch, const uint64_t *sequences, size_t count);

typedef bool log_visitor(void *context, uint64_t sequence, const char *world,
                         const edit_record *record, vx_error *error);

/* Visits the whole log, oldest first, until the visitor fails. */
bool log_scan(const store_view *view, log_visitor *visitor, void *context, vx_error *error);

/* Fills the error for a record that passes its checksum and cannot be read. Gives false. */
bool record_malformed(const char *what, vx_error *error);

#endif
