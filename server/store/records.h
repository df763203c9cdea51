/* World headers and log records. Any thread may call these. */
#ifndef SERVER_STORE_RECORDS_H
#define SERVER_STORE_RECORDS_H

#include "store/keys.h"

/* How much of a world's past is stored. A time is 0 where there is nothing to date. */
typedef struct history_extent {
    uint64_t floor;    /* every edit after this revision is kept */
    uint64_t floor_ms; /* the time of the last edit that was dropped */
    uint64_t size_bytes;
    uint64_t oldest_ms;         /* the age of the next segment to go is counted from here */
    uint64_t oldest_receipt_ms; /* the same for receipts */
} history_extent;

/* How far a world has come in a cluster's log. All zeros for one that is this node's alone. */
typedef struct journal_position {
    uint64_t sequence;    /* of the last message that it has begun */
    uint64_t message_id;  /* of that message */
    uint64_t writes_left; /* in that message */
    uint64_t origin_id;   /* of the world's first message */
    uint64_t fence;       /* the sequence of the last fence, where the log may be trimmed */
    uint64_t size_bytes;  /* of the log since that fence */
} journal_position;

static inline bool journal_position_equal(const journal_position *a, const journal_position *b) {
    return a->sequence == b->sequence && a->writes_left == b->writes_left;
}

/* A world as of its last checkpoint. It outlives deletion, so that revisions can go on. */
typedef struct world_header {
    bool exists;
    uint64_t revision;
    uint64_t voxels;
    uint64_t created_ms; /* with `first_revision`, tells a world from others that had its name */
    uint64_t first_revision;
    uint64_t time_ms; /* of its last edit */
    history_extent history;
    journal_position position;
    uint64_t resume_revision; /* see gaps.h. A cluster's nodes know it only from here. */
} world_header;

void header_encode(const world_header *header, vx_buffer *out);
void header_put(store_batch *batch, const char *world, const world_header *header);
/* Removes all that is stored of a world but its header and its log records. */
void parts_delete(store_batch *batch, const char *world);
bool header_decode(vx_slice value, world_header *header, vx_error *error);
/* All zeros for a name that was never used. */
bool header_get(const store_view *view, const char *world, world_header *header, vx_error *error);

/* What identifies a request that carried an Idempotency-Key. */
typedef struct retry_key {
    bool given;
    uint8_t digest[16];   /* of the key */
    uint64_t fingerprint; /* of the request */
} retry_key;

void retry_key_write(vx_buffer *out, const retry_key *key);
retry_key retry_key_read(vx_reader *reader);

/* One edit that has been applied. Its slices are borrowed. */
typedef struct edit_record {
    uint64_t revision;
    uint64_t time_ms;
    uint64_t changed;
    vx_slice actor;
    retry_key key; /* the log keeps this and the next, the history does not */
    journal_position position;
    vx_slice change;
} edit_record;

/* Sequences number the records of all worlds together, and must rise. */
void log_put(store_batch *batch, uint64_t sequence, const char *world, const edit_record *record);
void log_delete(store_batch *batch, const uint64_t *sequences, size_t count);

/* The record borrows from the row. False if that is malformed. */
bool log_decode(vx_slice value, char world[WORLD_NAME_MAX_BYTES + 1], edit_record *record);
/* Borrows from the view. A missing record is damage. */
bool log_get(const store_view *view, uint64_t sequence, edit_record *record, vx_error *error);

typedef bool log_visitor(void *context, uint64_t sequence, const char *world,
                         const edit_record *record, vx_error *error);

/* Visits the whole log, oldest first, until the visitor fails. */
bool log_scan(const store_view *view, log_visitor *visitor, void *context, vx_error *error);

/* Fills the error for a record that passes its checksum and cannot be read. Gives false. */
bool record_malformed(const char *what, vx_error *error);

#endif
