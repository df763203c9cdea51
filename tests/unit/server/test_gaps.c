/* Where a restored store resumes, and the gaps that leaves. */
#include "scratch.h"
#include "store/gaps.h"
#include "support/test.h"

static const uint64_t NOW_US = UINT64_C(1800000000000000);

static uint64_t choose(uint64_t highest, uint64_t now_us, uint64_t random) {
    uint64_t chosen;
    assert_true(resume_revision_choose(highest, now_us, random, &chosen));
    assert_true(chosen > highest && chosen < UINT64_C(1) << 53);
    return chosen;
}

static void the_clock_decides_unless_it_is_wrong(void **state) {
    (void)state;
    assert_int_equal(choose(7, NOW_US, 1), NOW_US);
    assert_int_equal(choose(NOW_US + 500, NOW_US + 1000000, 1), NOW_US + 1000000);
    const uint64_t wrong[][2] = {{7, 5000000}, {NOW_US, NOW_US - 1}, {7, UINT64_MAX / 2}};
    for (size_t i = 0; i < VX_COUNT(wrong); i++) {
        uint64_t highest = wrong[i][0], now_us = wrong[i][1];
        assert_false(resume_clock_is_plausible(highest, now_us));
        assert_true(choose(highest, now_us, 0) - highest > UINT64_C(1000000000000));
        assert_int_not_equal(choose(highest, now_us, 1), choose(highest, now_us, UINT64_MAX));
    }
    uint64_t chosen;
    assert_false(resume_revision_choose(UINT64_MAX - 1, NOW_US, 0, &chosen));
}

static void two_revisions_are_neighbours_if_gaps_cover_all_between(void **state) {
    enum {
        LAST = 40
    };
    vx_error error;
    store *db = store_open(*state, &error);
    test_random random = test_random_new(1);
    store_batch batch = {0};
    bool made[LAST + 9] = {false};
    for (uint64_t revision = 0, next; revision < LAST; revision = next) {
        next = revision +
               (test_random_int(&random, 0, 2) ? 1 : (uint64_t)test_random_int(&random, 2, 8));
        made[next] = true;
        if (next > revision + 1)
            gap_put(&batch, "w", (revision_gap){revision, next});
    }
    gap_put(&batch, "w2", (revision_gap){0, LAST});
    assert_ok(db && store_commit(db, &batch, &error), &error);
    vx_buffer_free(&batch.writes);
    store_view view;
    assert_ok(store_view_begin(db, &view, &error), &error);
    for (uint64_t before = 0; before < LAST; before++) {
        bool expected = true, covered;
        for (uint64_t after = before + 1; after <= LAST; expected &= !made[after++]) {
            assert_ok(gaps_cover(&view, "w", before, after, &covered, &error), &error);
            assert_true(!made[after] || covered == expected);
        }
    }
    store_view_end(&view);
    store_close(db);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_clock_decides_unless_it_is_wrong),
        IN_SCRATCH(two_revisions_are_neighbours_if_gaps_cover_all_between),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
