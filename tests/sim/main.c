/* SEED is the first seed. It runs SIM_SEEDS of them, and more until there have been SIM_FAULTS. */
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "sim.h"

enum {
    DEFAULT_SEEDS = 400,
    REPLAYED_SEEDS = 5,
};

static const char *const COUNT_NAMES[COUNT_KINDS] = {
    [COUNT_STEPS] = "steps",
    [COUNT_WRITES_ACKNOWLEDGED] = "acknowledged writes",
    [COUNT_WRITES_REFUSED] = "refused writes",
    [COUNT_WRITES_FAILED] = "failed writes",
    [COUNT_WRITES_IN_DOUBT] = "writes in doubt",
    [COUNT_REPLAYS] = "replayed writes",
    [COUNT_REVERTS] = "reverts",
    [COUNT_DELETIONS] = "deletions",
    [COUNT_DROPPED_DATA] = "cells whose data went with their voxel",
    [COUNT_PAGE_SPLITS] = "edits that split pages",
    [COUNT_PAGE_JOINS] = "edits that joined pages",
    [COUNT_EMPTIED_PAGES] = "edits that left an empty page",
    [COUNT_FORKS] = "forks",
    [COUNT_FORKS_OF_PASTS] = "forks of a past revision",
    [COUNT_FORKS_OF_FORKS] = "forks of forks",
    [COUNT_FORKS_OF_EDITED] = "forks whose source was edited meanwhile",
    [COUNT_FORKS_OF_DELETED] = "forks whose source was deleted meanwhile",
    [COUNT_FORKS_OF_UNSTORED] = "forks that stored what no checkpoint had",
    [COUNT_FORKS_ONTO_DELETED] = "forks onto a deleted name",
    [COUNT_FORKS_FOUND] = "forks in doubt that had been made",
    [COUNT_READS] = "reads",
    [COUNT_SLOW_READS] = "slow reads",
    [COUNT_ORPHANED_READS] = "slow reads of a deleted world",
    [COUNT_PAST_READS] = "reads of a past revision",
    [COUNT_FEED_EDITS] = "edits fed",
    [COUNT_CHECKPOINTS] = "checkpoints",
    [COUNT_HELD_GARBAGE] = "collections that found all garbage held in memory",
    [COUNT_EVICTIONS] = "evictions",
    [COUNT_FAILED_WRITES] = "failed disk writes",
    [COUNT_FAILED_SYNCS] = "failed syncs",
    [COUNT_FAILED_ALLOCATIONS] = "failed allocations",
    [COUNT_FAILED_ACTIONS] = "failed actions",
    [COUNT_UNKNOWN_COMMITS] = "commits of unknown outcome",
    [COUNT_FULL_DISKS] = "full disks",
    [COUNT_KILLS] = "kills",
    [COUNT_POWER_CUTS] = "power cuts",
};

static char replay_hint[80];

void sim_fail(const char *file, int line, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    fprintf(stderr, "%s:%d: ", file, line);
    vfprintf(stderr, format, arguments);
    fputc('\n', stderr);
    va_end(arguments);
    abort();
}

/* The core's own assertions abort too. */
static void name_seed(int number) {
    (void)number;
    ssize_t written = write(STDERR_FILENO, replay_hint, strlen(replay_hint));
    (void)written;
}

static uint64_t setting(const char *name, uint64_t otherwise) {
    const char *text = getenv(name);
    return text ? strtoull(text, NULL, 10) : otherwise;
}

static sim_context run_seed(uint64_t seed) {
    snprintf(replay_hint, sizeof replay_hint, "To repeat this: SEED=%" PRIu64 " SIM_SEEDS=1\n",
             seed);
    sim_context context = {.seed = seed, .random = {test_random_bits(&(test_random){seed})}};
    sim_run(&context);
    return context;
}

static void nothing_acknowledged_is_lost_and_nothing_refused_is_seen(void **state) {
    (void)state;
    uint64_t first = setting("SEED", 1), seeds = setting("SIM_SEEDS", DEFAULT_SEEDS);
    uint64_t wanted_faults = setting("SIM_FAULTS", 0), faults = 0, done = 0;
    sim_context total = {0};
    for (; done < seeds || faults < wanted_faults; done++) {
        sim_context run = run_seed(first + done);
        sim_trace(&total, run.trace);
        for (sim_count kind = 0; kind < COUNT_KINDS; kind++) {
            total.counts[kind] += run.counts[kind];
            faults += kind >= COUNT_FIRST_FAULT ? run.counts[kind] : 0;
        }
    }
    print_message("%" PRIu64 " seeds, %" PRIu64 " faults, trace %016" PRIx64 "\n", done, faults,
                  total.trace);
    for (sim_count kind = 0; kind < COUNT_KINDS; kind++) {
        print_message("%12" PRIu64 " %s\n", total.counts[kind], COUNT_NAMES[kind]);
        /* A simulator that no longer reaches some case proves less than it claims. */
        assert_true(total.counts[kind] > 0 || done < DEFAULT_SEEDS);
    }
}

static void a_seed_replays_exactly(void **state) {
    (void)state;
    for (uint64_t index = 0, first = setting("SEED", 1); index < REPLAYED_SEEDS; index++)
        assert_int_equal(run_seed(first + index).trace, run_seed(first + index).trace);
}

int main(void) {
    signal(SIGABRT, name_seed);
    /* The store's syncs are not under test, and cost nothing there. */
    if (access("/dev/shm", W_OK) == 0)
        setenv("TMPDIR", "/dev/shm", 0);
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(nothing_acknowledged_is_lost_and_nothing_refused_is_seen),
        cmocka_unit_test(a_seed_replays_exactly),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
