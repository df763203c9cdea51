/* A world at one revision, in memory and in the store. Any thread may call these. */
#ifndef SERVER_CORE_VIEW_H
#define SERVER_CORE_VIEW_H

#include "core/record.h"
#include "internal/data.h"

typedef struct world_view {
    vx_world *voxels; /* a reference; NULL if the world does not exist */
    uint64_t revision;
    uint64_t time_ms;    /* of its last edit */
    uint64_t created_ms; /* with `first_revision`, tells a world from others that had its name */
    uint64_t first_revision;
    uint64_t resume_revision; /* see revision_after */
    uint64_t key_count;       /* the idempotency keys that it has taken */
    journal_position position;
    uint64_t history_floor; /* the oldest `since` that it can answer; set for reads only */
} world_view;

static inline world_view world_view_copy(const world_view *view) {
    world_view copy = *view;
    copy.voxels = vx_world_retain(view->voxels);
    return copy;
}

static inline void world_view_release(world_view *view) {
    vx_world_release(view->voxels);
    view->voxels = NULL;
}

/*
 * Clients may have seen revisions after a backup, so a restored world resumes above all that the
 * lost server could have reached. It stays at its revision until its next edit, which leaves a gap:
 *
 *     ... 6  7 | 8  9 ... lost ... | 1800000000000000  1800000000000001 ...
 *
 * `resume_revision` is 0 where nothing was restored.
 */
static inline uint64_t revision_after(uint64_t revision, uint64_t resume_revision) {
    return revision < resume_revision ? resume_revision : revision + 1;
}

/* The edit that made revision `after` was applied to revision `before`. */
typedef struct revision_gap {
    uint64_t before, after;
} revision_gap;

/* How much of its past each world keeps. */
typedef struct history_limits {
    uint64_t age_ms;
    uint64_t size_bytes;
    uint32_t keys; /* idempotency keys, which the other two limits do not shorten */
} history_limits;

/* How much of a world's past is stored. A time is 0 where there is nothing to date. */
typedef struct history_extent {
    uint64_t floor;    /* every edit after this revision is kept */
    uint64_t floor_ms; /* the time of the last edit that was dropped */
    uint64_t size_bytes;
    uint64_t oldest_ms; /* the age of the next segment to go is counted from here */
} history_extent;

/* Which of a world's receipts are stored. They are numbered from 1, in the order of their edits. */
typedef struct receipt_extent {
    uint64_t floor, count; /* those after the first number and up to the second */
    uint64_t oldest_ms;    /* the age of the next to go is counted from here */
    uint64_t version_1_ms; /* unless 0, format version 1 left some, none later than this */
} receipt_extent;

/* A world as of its last checkpoint. It outlives deletion, so that revisions can go on. */
typedef struct world_header {
    bool exists;
    uint64_t revision;
    uint64_t voxels;
    uint64_t entries[VX_TABLE_KINDS]; /* cells with data, and records */
    uint64_t created_ms, first_revision, time_ms, resume_revision; /* as in a view */
    journal_position position;
    history_extent history;
    receipt_extent receipts;
    uint64_t sequence; /* it includes the world's records up to this one in the journal */
} world_header;

/* Without what only the store knows: its extents and sequence. */
static inline world_header world_header_of(const world_view *view) {
    world_header header = {.exists = view->voxels != NULL,
                           .revision = view->revision,
                           .voxels = view->voxels ? vx_world_describe(view->voxels).voxels : 0,
                           .created_ms = view->created_ms,
                           .first_revision = view->first_revision,
                           .time_ms = view->time_ms,
                           .resume_revision = view->resume_revision,
                           .position = view->position};
    for (int kind = 0; view->voxels && kind < VX_TABLE_KINDS; kind++)
        header.entries[kind] = vx_world_count_entries(view->voxels, kind);
    return header;
}

/* Takes the reference to `voxels`. */
static inline world_view world_view_of(const world_header *header, vx_world *voxels) {
    return (world_view){.voxels = voxels,
                        .revision = header->revision,
                        .time_ms = header->time_ms,
                        .created_ms = header->created_ms,
                        .first_revision = header->first_revision,
                        .resume_revision = header->resume_revision,
                        .key_count = header->receipts.count,
                        .position = header->position};
}

/* A world as the store has it. */
typedef struct stored_world {
    world_header header;
    vx_world *voxels;
    vx_buffer gaps; /* of revision_gap, rising */
} stored_world;

/* Where a world's edits up to one revision are to be found, whatever happens to it meanwhile. */
typedef struct history_span {
    struct store *db; /* set by the host */
    char world[WORLD_NAME_MAX_BYTES + 1];
    uint64_t first_revision;
    uint64_t stored_through; /* the edits up to this revision are in the store */
    record_list records;     /* and the later ones here */
    uint64_t through;
    uint64_t expired_ms; /* edits before this are past their age, dropped yet or not */
} history_span;

/* Accepts NULL. */
static inline void history_span_free(history_span *span) {
    if (span)
        record_list_free(&span->records);
    vx_free(span);
}

#endif
