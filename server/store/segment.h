/* A segment: consecutive edits of one world, compressed together. Any thread may call these. */
#ifndef SERVER_STORE_SEGMENT_H
#define SERVER_STORE_SEGMENT_H

#include "store/records.h"

/* {0} is an empty one. */
typedef struct segment_builder {
    vx_buffer records;
    uint64_t first_revision, last_revision, last_ms;
} segment_builder;

void segment_add(segment_builder *builder, const edit_record *record);
/* Appends the stored form of a builder that is not empty, and empties it. */
bool segment_finish(segment_builder *builder, vx_buffer *out, vx_error *error);

typedef struct segment {
    uint64_t first_revision, last_revision, last_ms;
    uint64_t inflated_bytes; /* 0 if `payload` is not compressed */
    vx_slice payload;
} segment;

/* Reads the head of a stored form, which the segment borrows from. */
bool segment_decode(vx_slice stored, segment *head, vx_error *error);

/* The record lasts for the call. */
typedef store_step record_visitor(void *context, const edit_record *record, vx_error *error);

/* Gives the visitor's last answer. */
store_step segment_visit(const segment *head, record_visitor *visitor, void *context,
                         vx_error *error);

#endif
