/* The revisions that a restore skips; see revision_after. Any thread may call these. */
#ifndef SERVER_STORE_GAPS_H
#define SERVER_STORE_GAPS_H

#include "store/headers.h"

/*
 * Chooses where a store resumes. `highest` is the greatest revision in its backup, `now_us` the
 * time since 1970 and `random` any number. False if no revision below 2^53 is safe.
 */
bool resume_revision_choose(uint64_t highest, uint64_t now_us, uint64_t random, uint64_t *chosen);
/* Whether that choice can go by the clock. If not, two restores are kept apart only by chance. */
bool resume_clock_is_plausible(uint64_t highest, uint64_t now_us);

void resume_revision_put(store_batch *batch, uint64_t revision);
/* 0 if nothing was ever restored. It reads all headers, since a cluster's node has only those. */
bool resume_revision_get(store *db, uint64_t *revision, vx_error *error);

void gap_put(store_batch *batch, const char *world, revision_gap gap);
/* Appends a world's stored gaps, rising. */
bool gaps_load(const store_view *view, const char *world, vx_buffer *gaps, vx_error *error);
/* The revision to which a stored edit was applied. */
bool gaps_find_before(const store_view *view, const char *world, uint64_t revision,
                      uint64_t *before, vx_error *error);
/* Whether all revisions between these two lie in a stored gap. */
bool gaps_cover(const store_view *view, const char *world, uint64_t before, uint64_t after,
                bool *covered, vx_error *error);

#endif
