/*
 * A world's past edits. The newest are in its tail. A checkpoint moves them into segments, and
 * drops the oldest segments. Any thread may call these.
 */
#ifndef SERVER_STORE_HISTORY_H
#define SERVER_STORE_HISTORY_H

#include "internal/undo.h"
#include "store/directory.h"
#include "store/segment.h"

/* Adds a checkpoint's records to its rows, once its chunks are written, and sets its extent. */
bool history_archive(const directory_writer *chunks, vx_error *error);

/* Whether a checkpoint would drop something for its age. */
bool history_has_expired(const history_extent *extent, history_limits limits, uint64_t now_ms);

typedef enum history_origin {
    HISTORY_AFTER_REVISION,
    /* `after` is an edit's revision less 1, which the world may never have had. */
    HISTORY_FROM_EDIT,
    HISTORY_AFTER_TIME,
    HISTORY_OLDEST, /* whatever is kept */
} history_origin;

typedef struct history_start {
    history_origin origin;
    uint64_t after; /* a revision, or milliseconds since 1970 */
} history_start;

/*
 * Visits the edits from `start` to the span's end, oldest first, until the visitor stops. VX_GONE
 * if any of them is no longer kept, and VX_NOT_FOUND if the world has been deleted.
 */
bool history_read(const history_span *span, history_start start, edit_visitor *visitor,
                  void *context, vx_error *error);

/* Where a reading from some start would begin. */
typedef struct history_point {
    uint64_t revision;   /* that the world was at, or its first */
    uint64_t first_edit; /* UINT64_MAX if the span has none to visit */
} history_point;

/* Fails as history_read does. A time costs a binary search. */
bool history_find_start(const history_span *span, history_start start, history_point *point,
                        vx_error *error);

/* As history_read, for the edits from `newest` down to `oldest`, which is above 0. */
bool history_read_back(const history_span *span, uint64_t oldest, uint64_t newest,
                       edit_visitor *visitor, void *context, vx_error *error);

/* The `read` of a vx_history whose source is a span. */
bool history_read_edits(void *span, uint64_t first, uint64_t last, vx_past_visitor *visitor,
                        void *context, vx_error *error);

#endif
