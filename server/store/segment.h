/*
 * A segment of history: consecutive edits of one world, compressed together. Where an edit filled
 * an empty chunk, its change holds the very body that the stored chunk has. The segment then names
 * that chunk in place of a copy. Any thread may call these.
 */
#ifndef SERVER_STORE_SEGMENT_H
#define SERVER_STORE_SEGMENT_H

#include "store/store.h"

/* {0} is an empty one. */
typedef struct segment_builder {
    vx_buffer records;
    vx_buffer chunk_ids, cuts;
    uint64_t shared_bytes; /* of the bodies that were cut out */
    uint64_t first_revision, last_revision, last_ms;
} segment_builder;

/* A body in a change, and the stored chunk that has the same contents. */
typedef struct shared_body {
    vx_slice body;
    uint64_t chunk_id, stored_bytes;
} shared_body;

/* The shared bodies are in the order in which the record's change has them. */
void segment_add(segment_builder *builder, const edit_record *record, const shared_body *shared,
                 size_t count);
/* Appends the stored form of a builder that is not empty, and empties it. */
bool segment_finish(segment_builder *builder, vx_buffer *out, vx_error *error);
void segment_builder_free(segment_builder *builder);

typedef struct segment {
    vx_slice chunk_ids;  /* u64 each */
    vx_slice cuts;       /* where the body of each belongs */
    uint64_t size_bytes; /* with those bodies */
    uint64_t first_revision, last_revision, last_ms;
    uint64_t inflated_bytes; /* 0 if `payload` is not compressed */
    vx_slice payload;
} segment;

/* Reads the head of a stored form, which the segment borrows from. */
bool segment_decode(vx_slice stored, segment *head, vx_error *error);

/* The record lasts for the call. */
typedef store_step edit_visitor(void *context, const edit_record *record, vx_error *error);

/*
 * Visits the edits after a revision, and gives the visitor's last answer. Without a view to find
 * chunks in, a change that names one is left incomplete.
 */
store_step segment_visit(const segment *head, const store_view *view, uint64_t after,
                         edit_visitor *visitor, void *context, vx_error *error);

#endif
