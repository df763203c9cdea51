/*
 * How the server divides what it has: the memory budget into shares, and work into lanes. The
 * figures are in the tables of budget.c. Any thread may call these functions.
 */
#ifndef SERVER_BUDGET_BUDGET_H
#define SERVER_BUDGET_BUDGET_H

#include "voxeld/base.h"

/* ---- Memory ---- */

typedef enum budget_share {
    SHARE_BODIES,
    SHARE_LINGERING_BODY,
    SHARE_REPLIES,
    SHARE_SMALL_REPLIES,
    SHARE_WHOLE_REPLY,
    SHARE_FULL_PAGE,
    SHARE_PICTURES,
    SHARE_UNREAD_EVENTS,
    SHARE_CHUNK_CACHE,
    SHARE_CUBE_CACHE,
    SHARE_ONE_MESH,
    SHARE_PASTS,
    SHARE_ONE_PAST,
    SHARE_UNSTORED_EDITS,
    SHARE_ALL_UNSTORED_EDITS,
    SHARE_DIRTY_CHUNKS,
    SHARE_OPEN_WORLDS,
    SHARE_COMMIT_COPY,
    SHARE_MALLOC_BLOCK,
    SHARE_MALLOC_SPARE,
    SHARE_HEADROOM,
    SHARE_UNCOUNTED,
    SHARE_LOADED_FLOOR,
    SHARE_RAY_CHUNKS,
    SHARE_COMPRESSOR,
    SHARE_COUNT,
} budget_share;

/* Stands for no limit. Sums and small multiples of it do not overflow. */
#define BUDGET_UNLIMITED (UINT64_C(1) << 56)

/*
 * The size of a share, for the price of a division. Until vx_memory_set_budget has set a budget,
 * that is the share's ceiling, or BUDGET_UNLIMITED if it has none.
 */
uint64_t budget_bytes(budget_share share);

/*
 * Counts memory against a share whose holders keep no total of their own. False, counting nothing,
 * if it does not fit beside the other claims. A claim that is alone always fits.
 */
bool budget_claim(budget_share share, uint64_t size_bytes);
void budget_release(budget_share share, uint64_t size_bytes);

/* How many arenas malloc may have. */
unsigned budget_malloc_arenas(void);

/* ---- Work ---- */

/* In rising order, so weights can be compared. */
typedef enum work_weight {
    WORK_SMALL, /* a few milliseconds at most */
    WORK_BULK,  /* a fraction of a second: it must not hold up small work */
    WORK_HEAVY, /* perhaps seconds: it must not hold up bulk work either */
} work_weight;

/* What the weight of a request can be judged by. */
typedef enum work_measure {
    MEASURE_BODY_BYTES,        /* of any body, inflated or not */
    MEASURE_PACKED_BODY_BYTES, /* in a format that packs its voxels */
    MEASURE_BATCH_BYTES,       /* of a body of rays or sweeps */
    MEASURE_INFLATED_BYTES,    /* of a body that is to be inflated, before or after */
    MEASURE_COMPRESSED_BYTES,  /* of a reply that is to be compressed */
    MEASURE_REGION_VOXELS,     /* that a box may hold */
    MEASURE_HEIGHTMAP_COLUMNS,
    MEASURE_SCANNED_CHUNKS,   /* that a mesh or a read with a lod may go through in one step */
    MEASURE_SHAPE_CHUNKS,     /* that an edit's shapes span */
    MEASURE_RAY_CHUNKS,       /* that one ray may have to load */
    MEASURE_LISTED_CHUNKS,    /* of a world whose chunks are listed */
    MEASURE_DESCRIBED_CHUNKS, /* of a world whose stored size is added up */
    MEASURE_PICTURE_RAYS,
    MEASURE_REVISIONS_BEHIND, /* of a client that reads the history */
    MEASURE_UNDONE_BYTES,     /* of the changes since a past revision */
    MEASURE_FORKED_CHUNKS,
    MEASURE_SPENT_NS, /* on workers so far; it catches what the others misjudge */
    MEASURE_COUNT,
} work_measure;

work_weight budget_weigh(work_measure measure, uint64_t amount);

static inline work_weight work_heavier(work_weight a, work_weight b) {
    return a > b ? a : b;
}

/* Each lane has its own threads and queue, so that no kind of work waits behind another. */
typedef enum worker_lane {
    LANE_SHORT,   /* small requests that need a chunk or a world from the store */
    LANE_MEDIUM,  /* bulk work */
    LANE_LONG,    /* heavy work */
    LANE_UPKEEP,  /* checkpoints and ray indexes */
    LANE_COMMIT,  /* the store's one writer */
    LANE_JOURNAL, /* the journal's writes and syncs */
    LANE_COUNT,
} worker_lane;

typedef struct lane_policy {
    const char *name;  /* in its threads' names and in metrics */
    bool parallel;     /* it has a thread for each of --workers and one more, not just one */
    bool low_priority; /* its threads give way to the loop and to the other lanes */
} lane_policy;

extern const lane_policy LANE_POLICIES[LANE_COUNT];

/* The lane for a request's work. */
worker_lane budget_lane(work_weight weight);

#endif
