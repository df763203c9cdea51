/*
 * Runs every target's seeds and kept findings without libFuzzer, each ending against an unreadable
 * page: whole, cut short, and with allocations failing in turn.
 */
#include <glob.h>
#include <limits.h>
#include <stdio.h>

#include "fuzz.h"
#include "proto/fixtures.h"

enum {
    MAX_FINDING_BYTES = 1 << 16,
    MAX_CUTS = 32,
    MAX_TARGETS = 16,
};

static void run(const fuzz_target *target, vx_slice input) {
    fuzz_run(target, (uint8_t *)guarded(input).data, input.size);
}

static void replay(const fuzz_target *target, vx_slice input) {
    run(target, input);
    for (size_t size = 0; size < input.size; size += 1 + input.size / MAX_CUTS)
        run(target, (vx_slice){input.data, size});
    bool reached = true;
    for (uint64_t nth = 1; reached && input.data[0] <= INT8_MAX; nth++) {
        vx_alloc_fail_nth(nth);
        run(target, input);
        reached = !vx_alloc_failure_pending();
    }
    vx_alloc_fail_nth(0);
}

static void add_findings(const fuzz_target *target, vx_buffer *inputs) {
    static uint8_t bytes[MAX_FINDING_BYTES];
    char pattern[PATH_MAX];
    snprintf(pattern, sizeof pattern, "%s/%s/*", FINDINGS, target->name);
    glob_t found = {0};
    glob(pattern, 0, NULL, &found);
    for (size_t i = 0; i < found.gl_pathc; i++) {
        FILE *file = fopen(found.gl_pathv[i], "re");
        assert_non_null(file);
        size_t size = fread(bytes, 1, sizeof bytes, file);
        fclose(file);
        assert_in_range(size, 1, sizeof bytes - 1);
        vx_buffer_sized(inputs, (vx_slice){bytes, size});
    }
    globfree(&found);
}

static void seeds_and_findings_break_no_promise(void **state) {
    const fuzz_target *target = *state;
    vx_buffer inputs = fuzz_seeds(target);
    assert_true(inputs.size > 0);
    add_findings(target, &inputs);
    for (vx_reader reader = vx_reader_of(vx_buffer_slice(&inputs)); vx_reader_left(&reader);)
        replay(target, vx_read_sized(&reader));
    vx_buffer_free(&inputs);
}

int main(void) {
    struct CMUnitTest tests[MAX_TARGETS];
    size_t count = 0;
    for (; count < MAX_TARGETS && fuzz_targets[count]; count++)
        tests[count] =
            (struct CMUnitTest){fuzz_targets[count]->name, seeds_and_findings_break_no_promise,
                                .initial_state = (void *)fuzz_targets[count]};
    return _cmocka_run_group_tests("replay", tests, count, NULL, NULL);
}
