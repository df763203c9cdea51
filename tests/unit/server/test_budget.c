#include "budget/budget.h"
#include "support/test.h"
#include "voxeld/memory.h"

#define MIB (UINT64_C(1) << 20)

static void set_budget(uint64_t size_bytes) {
    vx_memory_set_budget((vx_budget){.size_bytes = size_bytes});
}

static void without_a_budget_a_share_is_its_ceiling(void **state) {
    (void)state;
    set_budget(0);
    assert_int_equal(budget_bytes(SHARE_CHUNK_CACHE), 32 * MIB);
    assert_int_equal(budget_bytes(SHARE_REPLIES), BUDGET_UNLIMITED);
}

static void a_share_grows_with_the_budget_up_to_its_ceiling(void **state) {
    (void)state;
    set_budget(64 * MIB);
    assert_int_equal(budget_bytes(SHARE_CHUNK_CACHE), 4 * MIB);
    set_budget(4096 * MIB);
    assert_int_equal(budget_bytes(SHARE_CHUNK_CACHE), 32 * MIB);
    assert_int_equal(budget_bytes(SHARE_REPLIES), 1024 * MIB);
}

static void every_share_is_some_of_the_budget_and_at_most_half(void **state) {
    (void)state;
    set_budget(64 * MIB);
    for (budget_share share = 0; share < SHARE_COUNT; share++)
        assert_in_range(budget_bytes(share), 1, 32 * MIB);
}

static void claims_fit_their_share_unless_one_is_alone(void **state) {
    (void)state;
    set_budget(64 * MIB);
    uint64_t share_bytes = budget_bytes(SHARE_PICTURES);
    assert_true(budget_claim(SHARE_PICTURES, 2 * share_bytes));
    assert_false(budget_claim(SHARE_PICTURES, 1));
    budget_release(SHARE_PICTURES, 2 * share_bytes);
    assert_true(budget_claim(SHARE_PICTURES, share_bytes - 1));
    assert_false(budget_claim(SHARE_PICTURES, 2));
    assert_true(budget_claim(SHARE_PICTURES, 1));
    budget_release(SHARE_PICTURES, share_bytes);
}

static void work_is_heavier_only_above_a_threshold(void **state) {
    (void)state;
    assert_int_equal(budget_weigh(MEASURE_SHAPE_CHUNKS, 64), WORK_SMALL);
    assert_int_equal(budget_weigh(MEASURE_SHAPE_CHUNKS, 65), WORK_BULK);
    assert_int_equal(budget_weigh(MEASURE_SHAPE_CHUNKS, 512), WORK_BULK);
    assert_int_equal(budget_weigh(MEASURE_SHAPE_CHUNKS, 513), WORK_HEAVY);
    for (work_measure measure = 0; measure < MEASURE_COUNT; measure++) {
        assert_int_equal(budget_weigh(measure, 1), WORK_SMALL);
        assert_true(budget_weigh(measure, UINT64_MAX) > WORK_SMALL);
    }
}

static void only_small_requests_run_at_the_priority_of_the_loop(void **state) {
    (void)state;
    assert_false(LANE_POLICIES[budget_lane(WORK_SMALL)].low_priority);
    assert_true(LANE_POLICIES[budget_lane(WORK_BULK)].low_priority);
    assert_true(LANE_POLICIES[budget_lane(WORK_HEAVY)].low_priority);
    assert_int_not_equal(budget_lane(WORK_BULK), budget_lane(WORK_HEAVY));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(without_a_budget_a_share_is_its_ceiling),
        cmocka_unit_test(a_share_grows_with_the_budget_up_to_its_ceiling),
        cmocka_unit_test(every_share_is_some_of_the_budget_and_at_most_half),
        cmocka_unit_test(claims_fit_their_share_unless_one_is_alone),
        cmocka_unit_test(work_is_heavier_only_above_a_threshold),
        cmocka_unit_test(only_small_requests_run_at_the_priority_of_the_loop),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
