/*
 * The journal's files: groups of records in segments that are written full of zeros in advance, and
 * used again. docs/internals/storage.md gives the layout and the crash cases. One thread at a time.
 */
#ifndef SERVER_JOURNAL_FILE_SEGMENTS_H
#define SERVER_JOURNAL_FILE_SEGMENTS_H

#include "journal/file/disk.h"
#include "store/unstored.h"

typedef struct segment_set segment_set;

/* Lists the files, and changes none. The disk must outlive the set. */
segment_set *segments_open(journal_disk *disk, uint64_t segment_bytes, vx_error *error);
/* Accepts NULL. */
void segments_close(segment_set *self);

/*
 * Visits the records from `extent->floor` on, oldest first, and raises `extent->last` to the last
 * of them. A torn group at the end is left out. VX_DAMAGED if any other is missing, or `last`
 * itself.
 */
bool segments_read(segment_set *self, uint64_t salt, journal_extent *extent,
                   record_handler *handler, void *context, vx_error *error);

/* One of these two comes before the first append. */

/* After segments_read has found records: makes sure that the disk holds those and no later ones. */
bool segments_resume(segment_set *self, vx_error *error);
/* Gives up whatever the files hold. The store must have the new salt before the first append. */
bool segments_reset(segment_set *self, uint64_t salt, vx_error *error);

/* Writes the records as one group and syncs it; see append_action. */
bool segments_append(segment_set *self, append_action *append, uint64_t max_bytes, vx_error *error);
/* The size of all files. Any thread. */
uint64_t segments_size_bytes(const segment_set *self);

#endif
