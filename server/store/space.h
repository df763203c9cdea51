/*
 * Space in data.mdb. Space is allocated to the file before LMDB needs it, and a reserve stays
 * unused, so a full disk is met when an edit asks for space and not in a commit, a checkpoint or a
 * deletion. One thread at a time may call these, beside the one that commits.
 */
#ifndef SERVER_STORE_SPACE_H
#define SERVER_STORE_SPACE_H

#include "store/store.h"

typedef struct space_request {
    space_claim claim;      /* of all that is still to be written */
    uint64_t largest_bytes; /* of those values, each of which needs adjacent pages */
    uint64_t quota_bytes;   /* 0 for none */
    uint64_t journal_bytes; /* of the quota, which the store must leave */
    bool urgent;            /* it may take half of the reserve */
} space_request;

/* Grows the file if need be. VX_NO_SPACE if the quota or the disk does not allow that. */
bool store_reserve(store *db, const space_request *request, vx_error *error);

typedef struct space_usage {
    uint64_t used_bytes; /* in pages that hold something */
    uint64_t file_bytes;
    uint64_t reserve_bytes;
} space_usage;

/* Any thread. */
space_usage store_usage(const store *db);

/*
 * What an applied write will add to its checkpoint. Linear in the chunks that it changed. Any
 * thread.
 */
write_cost store_cost_of(const store *db, const vx_world *before, const vx_world *after,
                         const journal_record *record, uint64_t claimed_after);
/* The same for a new world that shares what it holds with another. Linear in its chunks. */
write_cost store_cost_of_fork(const store *db, const char *name, const vx_world *voxels);
/* The same for an edit of which only the size is known. */
write_cost store_guess_cost(const store *db, uint64_t change_bytes);

/* Whether an errno says that a file cannot grow. */
bool space_is_lacking(int code);
/* Reports an errno from a file other than LMDB's, as "cannot `doing` `file`". Gives false. */
bool space_fail_file(int code, const char *doing, const char *file, vx_error *error);

#endif
