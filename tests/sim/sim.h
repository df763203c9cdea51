/*
 * The simulator runs the server's core, journal and store on one thread. A seed chooses the
 * requests, the order in which work ends, and the faults. docs/internals/testing.md says how to run
 * it.
 */
#ifndef TEST_SIM_SIM_H
#define TEST_SIM_SIM_H

#include "support/test.h"

typedef enum sim_count {
    COUNT_STEPS,
    COUNT_WRITES_ACKNOWLEDGED,
    COUNT_WRITES_REFUSED,
    COUNT_WRITES_FAILED,
    COUNT_WRITES_IN_DOUBT,
    COUNT_REPLAYS,
    COUNT_REVERTS,
    COUNT_DELETIONS,
    COUNT_DROPPED_DATA,
    COUNT_PAGE_SPLITS,
    COUNT_PAGE_JOINS,
    COUNT_EMPTIED_PAGES,
    COUNT_FORKS,
    COUNT_FORKS_OF_PASTS,
    COUNT_FORKS_OF_FORKS,
    COUNT_FORKS_OF_EDITED,
    COUNT_FORKS_OF_DELETED,
    COUNT_FORKS_OF_UNSTORED,
    COUNT_FORKS_ONTO_DELETED,
    COUNT_FORKS_FOUND,
    COUNT_READS,
    COUNT_SLOW_READS,
    COUNT_ORPHANED_READS,
    COUNT_PAST_READS,
    COUNT_FEED_EDITS,
    COUNT_CHECKPOINTS,
    COUNT_HELD_GARBAGE,
    COUNT_EVICTIONS,
    /* The rest are faults. */
    COUNT_FAILED_WRITES,
    COUNT_FAILED_SYNCS,
    COUNT_FAILED_ALLOCATIONS,
    COUNT_FAILED_ACTIONS,
    COUNT_UNKNOWN_COMMITS,
    COUNT_FULL_DISKS,
    COUNT_KILLS,
    COUNT_POWER_CUTS,
    COUNT_KINDS,
    COUNT_FIRST_FAULT = COUNT_FAILED_WRITES,
} sim_count;

/* What all parts of one run share. */
typedef struct sim_context {
    uint64_t seed;
    test_random random;
    struct store *db; /* each server opens it anew */
    uint64_t counts[COUNT_KINDS];
    uint64_t trace;         /* a hash of all that has happened */
    unsigned fault_percent; /* of the steps that can fail */
    bool may_fail;          /* a fault has been made, or there is a quota */
} sim_context;

static inline int sim_pick(sim_context *self, int choices) {
    return (int)test_random_int(&self->random, 0, choices - 1);
}

static inline bool sim_chance(sim_context *self, unsigned percent) {
    return (unsigned)sim_pick(self, 100) < percent;
}

static inline void sim_trace(sim_context *self, uint64_t number) {
    self->trace = (self->trace ^ self->trace >> 29 ^ number) * 0x9e3779b97f4a7c15;
}

static inline void sim_fault(sim_context *self, sim_count kind) {
    self->counts[kind]++;
    self->may_fail = true;
}

/* Prints the seed and the message, and aborts. */
_Noreturn void sim_fail(const char *file, int line, const char *format, ...) VX_PRINTF(3, 4);
#define sim_require(condition, ...)                                                                \
    ((condition) ? (void)0 : sim_fail(__FILE__, __LINE__, __VA_ARGS__))
/* For the simulator's own work, which meets no faults. */
#define REQUIRE_OK(call, error) sim_require(call, "%s: %s", #call, (error)->message)

/* Runs the context's seed from an empty data directory to a clean stop. */
void sim_run(sim_context *context);

#endif
