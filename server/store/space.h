/*
 * Room in data.mdb. Space is allocated to the file before LMDB needs it, and a reserve stays
 * unused, so a full disk is met when an edit asks for room and not in a commit, a checkpoint or a
 * deletion. One thread at a time may call these, beside the one that commits.
 */
#ifndef SERVER_STORE_SPACE_H
#define SERVER_STORE_SPACE_H

#include "store/store.h"

/* What some writes are expected to add to the file. */
typedef struct space_claim {
    uint64_t size_bytes;
    uint64_t leaves; /* pages of the tables that they copy, some perhaps the same */
} space_claim;

static inline void space_claim_add(space_claim *total, space_claim part) {
    total->size_bytes += part.size_bytes;
    total->leaves += part.leaves;
}

static inline void space_claim_subtract(space_claim *total, space_claim part) {
    total->size_bytes -= part.size_bytes;
    total->leaves -= part.leaves;
}

typedef struct space_request {
    space_claim claim;      /* of all that is still to be written */
    uint64_t largest_bytes; /* of the newest values, each of which needs adjacent pages */
    uint64_t quota_bytes;   /* 0 for none */
    bool urgent;            /* it may take half of the reserve */
} space_request;

/* Grows the file if need be. VX_NO_SPACE if the quota or the disk does not allow that. */
bool store_make_room(store *db, const space_request *request, vx_error *error);

typedef struct space_usage {
    uint64_t used_bytes; /* in pages that hold something */
    uint64_t file_bytes;
    uint64_t reserve_bytes;
} space_usage;

space_usage store_usage(const store *db);

/* The most that values of this size in all can take, since one over half a page gets whole pages.
 */
uint64_t store_padded_bytes(const store *db, uint64_t size_bytes, uint64_t values);

#endif
