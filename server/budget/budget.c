#include "budget/budget.h"

#include <stdatomic.h>

#include "internal/shares.h"
#include "voxeld/memory.h"

#define KIB(count) ((uint64_t)(count) << 10)
#define MIB(count) ((uint64_t)(count) << 20)

/* ---- Memory ---- */

/*
 * Shares are limits, not reservations, and add up to more than the budget. Loaded chunks take what
 * the others leave, and are evicted as those grow. The manual repeats these figures.
 */
static const struct {
    unsigned parts; /* it is one of this many equal parts of the budget */
    uint64_t ceiling_bytes;
} SHARES[SHARE_COUNT] = {
    /* Request bodies, unless max-in-flight is less. Past it, a further upload gets 503. */
    [SHARE_BODIES] = {2, BUDGET_UNLIMITED},
    /* One used body that waits for a worker to free it. A larger one is freed at once. */
    [SHARE_LINGERING_BODY] = {16, BUDGET_UNLIMITED},
    /* Replies being made or not yet read. Past it, one waits, and gets 503 if nobody reads. */
    [SHARE_REPLIES] = {4, BUDGET_UNLIMITED},
    /* More for small replies, so that large ones cannot shut them out. Past it, they wait too. */
    [SHARE_SMALL_REPLIES] = {16, BUDGET_UNLIMITED},
    /* One page of voxels. A larger one is streamed. */
    [SHARE_WHOLE_REPLY] = {32, BUDGET_UNLIMITED},
    /* One page of changes, cell data or records. Past it, the page ends early. */
    [SHARE_FULL_PAGE] = {32, MIB(8)},
    /* Pictures being drawn. Past it, a further one gets 503. */
    [SHARE_PICTURES] = {2, BUDGET_UNLIMITED},
    /* Events that subscribers have not read, split evenly. Past it, they come from the history. */
    [SHARE_UNREAD_EVENTS] = {8, BUDGET_UNLIMITED},
    /* Encoded chunks that are kept for sending again. Past it, the least recently used go. */
    [SHARE_CHUNK_CACHE] = {16, MIB(32)},
    /* The cubes of chunks, for the next read with that lod. Past it, the same. */
    [SHARE_CUBE_CACHE] = {16, MIB(128)},
    /* The quads of one mesh, which count as its reply. Past it, the read gets 413. */
    [SHARE_ONE_MESH] = {8, MIB(64)},
    /* Past revisions being read, or kept for that. Past it, the kept go, and then one gets 503. */
    [SHARE_PASTS] = {4, MIB(1024)},
    /* What one of them does not share with the present. Past it, the read gets 413. */
    [SHARE_ONE_PAST] = {8, MIB(512)},

    /* One world's edit records that await a checkpoint. Past it, a checkpoint starts. */
    [SHARE_UNSTORED_EDITS] = {128, MIB(16)},
    /* Those of all worlds together. Past it, checkpoints start. */
    [SHARE_ALL_UNSTORED_EDITS] = {32, MIB(256)},
    /* Edited chunks that await a checkpoint. Past it, one starts; at four times, writes wait. */
    [SHARE_DIRTY_CHUNKS] = {32, BUDGET_UNLIMITED},
    /* The state of open worlds, at about 2 KiB each. Past it, the longest idle are closed. */
    [SHARE_OPEN_WORLDS] = {8, BUDGET_UNLIMITED},
    /* What is both in a batch and in LMDB's copy. Past it, the batch's pages are given back. */
    [SHARE_COMMIT_COPY] = {64, BUDGET_UNLIMITED},

    /* One block that malloc reuses; glibc accepts no more. A larger one is mapped by itself. */
    [SHARE_MALLOC_BLOCK] = {16, MIB(32)},
    /* Free memory at the end of one arena. Past it, malloc gives it back to the system. */
    [SHARE_MALLOC_SPARE] = {16, MIB(128)},

    /* The engine enforces these itself. internal/shares.h defines and explains them. */
    [SHARE_HEADROOM] = {VX_HEADROOM_PARTS, BUDGET_UNLIMITED},
    [SHARE_UNCOUNTED] = {VX_UNCOUNTED_PARTS, VX_UNCOUNTED_MAX_BYTES},
    [SHARE_LOADED_FLOOR] = {VX_LOADED_FLOOR_PARTS, BUDGET_UNLIMITED},
    [SHARE_RAY_CHUNKS] = {VX_RAY_CHUNKS_PARTS, BUDGET_UNLIMITED},
    [SHARE_COMPRESSOR] = {VX_COMPRESSOR_PARTS, BUDGET_UNLIMITED},
};

/* What is freed in one arena is of no use to the threads of another. */
static const uint64_t BUDGET_BYTES_PER_ARENA = MIB(512);

static _Atomic uint64_t claimed_bytes[SHARE_COUNT];

uint64_t budget_bytes(budget_share share) {
    return vx_memory_share(SHARES[share].parts, SHARES[share].ceiling_bytes);
}

bool budget_claim(budget_share share, uint64_t size_bytes) {
    uint64_t others_bytes = claimed_bytes[share];
    do {
        if (others_bytes && others_bytes + size_bytes > budget_bytes(share))
            return false;
    } while (!atomic_compare_exchange_weak(&claimed_bytes[share], &others_bytes,
                                           others_bytes + size_bytes));
    return true;
}

void budget_release(budget_share share, uint64_t size_bytes) {
    claimed_bytes[share] -= size_bytes;
}

unsigned budget_malloc_arenas(void) {
    return (unsigned)(vx_memory_statistics().budget_bytes / BUDGET_BYTES_PER_ARENA) + 1;
}

/* ---- Work ---- */

#define NEVER UINT64_MAX

/* docs/use/limits.md tells users what makes a request heavy. */
static const struct {
    uint64_t bulk_above, heavy_above;
} THRESHOLDS[MEASURE_COUNT] = {
    [MEASURE_BODY_BYTES] = {NEVER, MIB(4)},
    [MEASURE_PACKED_BODY_BYTES] = {NEVER, KIB(256)}, /* perhaps tens of millions of voxels */
    [MEASURE_BATCH_BYTES] = {KIB(256), NEVER},
    [MEASURE_INFLATED_BYTES] = {KIB(256), MIB(4)},
    [MEASURE_COMPRESSED_BYTES] = {KIB(256), NEVER},
    [MEASURE_REGION_VOXELS] = {1 << 19, 1 << 23},
    [MEASURE_HEIGHTMAP_COLUMNS] = {1 << 18, NEVER},
    [MEASURE_SCANNED_CHUNKS] = {8, 4096},
    [MEASURE_SHAPE_CHUNKS] = {64, 512},
    [MEASURE_RAY_CHUNKS] = {64, NEVER},
    [MEASURE_LISTED_CHUNKS] = {10000, NEVER},
    [MEASURE_DESCRIBED_CHUNKS] = {16, 1 << 18},
    [MEASURE_PICTURE_RAYS] = {NEVER, 1 << 25},
    [MEASURE_REVISIONS_BEHIND] = {4096, NEVER},
    [MEASURE_UNDONE_BYTES] = {KIB(8), MIB(1)},
    [MEASURE_FORKED_CHUNKS] = {4096, 1 << 18},
    [MEASURE_SPENT_NS] = {NEVER, 1000 * 1000 * 1000},
};

work_weight budget_weigh(work_measure measure, uint64_t amount) {
    if (amount > THRESHOLDS[measure].heavy_above)
        return WORK_HEAVY;
    return amount > THRESHOLDS[measure].bulk_above ? WORK_BULK : WORK_SMALL;
}

const lane_policy LANE_POLICIES[LANE_COUNT] = {
    [LANE_SHORT] = {"short", .parallel = true},
    [LANE_MEDIUM] = {"medium", .parallel = true, .low_priority = true},
    [LANE_LONG] = {"long", .parallel = true, .low_priority = true},
    [LANE_UPKEEP] = {"upkeep", .low_priority = true},
    [LANE_COMMIT] = {.name = "commit"},
    [LANE_JOURNAL] = {.name = "journal"},
};

worker_lane budget_lane(work_weight weight) {
    static const worker_lane LANES[] = {
        [WORK_SMALL] = LANE_SHORT, [WORK_BULK] = LANE_MEDIUM, [WORK_HEAVY] = LANE_LONG};
    return LANES[weight];
}
