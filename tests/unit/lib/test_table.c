/* Tables against a plain array, with entries that make many pages and several levels. */
#include <stdio.h>
#include <stdlib.h>

#include "lib/model.h"
#include "table/cells.h"

enum {
    KEYS = 6000
};

static vx_error error;

/* Key n is its five digits. Its data is `size` bytes that depend on n and the revision. */
typedef struct plain_table {
    uint32_t sizes[KEYS];
    uint64_t revisions[KEYS];
} plain_table;

typedef struct digits {
    char text[8];
} digits;

static digits key_of(size_t number) {
    digits key;
    snprintf(key.text, sizeof key.text, "%05u", (unsigned)(number % 100000));
    return key;
}

static vx_slice data_of(size_t number, uint64_t revision, size_t size) {
    static uint8_t bytes[VX_DATA_MAX_BYTES];
    memset(bytes, (int)((number + revision) % 256), size);
    return (vx_slice){bytes, size};
}

static size_t number_of(vx_slice key) {
    digits copy = {{0}};
    memcpy(copy.text, key.data, key.size);
    return strtoul(copy.text, NULL, 10);
}

static void assert_is_entry(const vx_entry *entry, const plain_table *plain, size_t number) {
    assert_true(vx_slice_is(entry->key, key_of(number).text));
    assert_int_equal(entry->revision, plain->revisions[number]);
    assert_true(
        vx_slice_equal(entry->data, data_of(number, entry->revision, plain->sizes[number])));
}

static void assert_range_matches(const vx_table *table, const plain_table *plain, size_t first,
                                 size_t last) {
    digits from = key_of(first), to = key_of(last);
    vx_table_cursor cursor = {table, VX_WAIT, .last = vx_slice_of(to.text)};
    assert_ok(vx_table_cursor_seek(&cursor, vx_slice_of(from.text), &error), &error);
    for (size_t number = first; number <= last; number++) {
        if (!plain->sizes[number])
            continue;
        assert_is_entry(&cursor.entry, plain, number);
        assert_ok(vx_table_cursor_next(&cursor, &error), &error);
    }
    assert_int_equal(cursor.entry.key.size, 0);
    vx_table_cursor_close(&cursor);
}

/* Scattered writes in any order and with repeats, or a run that is filled or removed. */
static vx_buffer write_randomly(plain_table *plain, test_random *random, uint64_t revision) {
    vx_buffer list = {0};
    int kind = (int)test_random_int(random, 0, 3);
    size_t count = (size_t)test_random_int(random, 1, kind < 2 ? 8 : KEYS / 2);
    size_t first = (size_t)test_random_int(random, 0, KEYS - 1);
    for (size_t i = 0; i < count; i++) {
        size_t number =
            kind < 2 ? (size_t)test_random_int(random, 0, KEYS - 1) : (first + i) % KEYS;
        int64_t most = kind == 0 ? VX_DATA_MAX_BYTES / 8 : kind == 3 ? 0 : 400;
        plain->sizes[number] = (uint32_t)test_random_int(random, 0, most);
        plain->revisions[number] = plain->sizes[number] ? revision : 0;
        digits key = key_of(number);
        vx_entry_write(&list, (vx_entry){vx_slice_of(key.text),
                                         data_of(number, revision, plain->sizes[number]), 0});
    }
    return list;
}

typedef struct difference {
    const plain_table *before, *after;
    size_t next;
} difference;

static void skip_equal(difference *walk) {
    while (walk->next < KEYS &&
           walk->before->revisions[walk->next] == walk->after->revisions[walk->next])
        walk->next++;
}

static bool check_difference(void *context, const vx_entry *before, const vx_entry *after,
                             vx_error *unused) {
    (void)unused;
    difference *walk = context;
    skip_equal(walk);
    assert_int_equal(number_of(before->key), walk->next);
    assert_is_entry(before, walk->before, walk->next);
    assert_is_entry(after, walk->after, walk->next++);
    return true;
}

static bool check_page(void *pages, const vx_stored_page *page, vx_slice end, vx_slot *slot) {
    (void)slot;
    ++*(size_t *)pages;
    assert_true(!end.data || vx_key_compare(page->start, end) < 0);
    assert_true(page->entries == 1 || page->size_bytes <= 16 << 10);
    return true;
}

static void writes_match_a_plain_array_and_leave_older_tables_alone(void **state) {
    (void)state;
    test_random random = test_random_new(1);
    static plain_table before, after;
    vx_table *table = NULL;
    size_t most_pages = 0;
    for (uint64_t revision = 1; revision <= 150; revision++) {
        before = after;
        vx_table *old = vx_table_retain(table);
        vx_buffer list = write_randomly(&after, &random, revision);
        assert_ok(vx_table_write(&table, vx_buffer_slice(&list),
                                 (vx_table_stamp){.revision = revision}, VX_WAIT, &error),
                  &error);
        assert_range_matches(table, &after, 0, KEYS - 1);
        size_t first = (size_t)test_random_int(&random, 0, KEYS - 1), pages = 0, count = 0;
        assert_range_matches(old, &before, first,
                             (size_t)test_random_int(&random, (int64_t)first, KEYS - 1));
        difference walk = {&before, &after, 0};
        assert_ok(
            vx_table_compare(old, table, revision - 1, VX_WAIT, check_difference, &walk, &error),
            &error);
        skip_equal(&walk);
        assert_int_equal(walk.next, KEYS);
        for (size_t number = 0; number < KEYS; number++)
            count += after.sizes[number] > 0;
        assert_int_equal(vx_table_count(table), count);
        vx_table_visit_pages(table, 0, check_page, &pages);
        most_pages = pages > most_pages ? pages : most_pages;
        vx_buffer_free(&list);
        vx_table_release(old);
    }
    assert_in_range(most_pages, 33, 400);
    vx_table_release(table);
}

static void a_write_that_runs_out_of_memory_changes_nothing(void **state) {
    (void)state;
    test_random random = test_random_new(2);
    static plain_table plain;
    vx_table *table = NULL;
    for (uint64_t revision = 1; revision <= 12; revision++) {
        vx_buffer list = write_randomly(&plain, &random, revision);
        const vx_table *old = table;
        for (uint64_t nth = 1; table == old; nth += 1 + nth / 8) {
            vx_alloc_fail_nth(nth);
            bool ok = vx_table_write(&table, vx_buffer_slice(&list),
                                     (vx_table_stamp){.revision = revision}, VX_WAIT, &error);
            assert_true(ok ? table != old : table == old && error.status == VX_NO_MEMORY);
        }
        vx_alloc_fail_nth(0);
        assert_range_matches(table, &plain, 0, KEYS - 1);
        vx_buffer_free(&list);
    }
    vx_table_release(table);
}

static bool collect_cell(void *cells, vx_point cell, const vx_entry *entry) {
    assert_memory_equal(entry->data.data, &cell, sizeof cell);
    vx_buffer_append(cells, &cell, sizeof cell);
    return true;
}

static vx_buffer cells_in(const vx_table *table, vx_box box, const vx_point *start) {
    vx_buffer cells = {0};
    assert_ok(vx_table_visit_box(table, box, start, VX_WAIT, collect_cell, &cells, &error), &error);
    return cells;
}

/* A box has those cells of the whole table that lie in it, in the same order. */
static void assert_box_matches(const vx_table *table, const vx_buffer *all, size_t start,
                               vx_box box) {
    const vx_point *cells = (const vx_point *)all->data;
    vx_buffer found = cells_in(table, box, start ? &cells[start] : NULL), expected = {0};
    for (size_t i = start; i < all->size / sizeof *cells; i++)
        if (vx_box_contains(box, cells[i]))
            vx_buffer_append(&expected, &cells[i], sizeof *cells);
    assert_true(vx_slice_equal(vx_buffer_slice(&found), vx_buffer_slice(&expected)));
    vx_buffer_free(&found);
    vx_buffer_free(&expected);
}

static void a_box_gives_exactly_its_cells_anywhere_in_space(void **state) {
    (void)state;
    test_random random = test_random_new(3);
    for (int round = 0; round < 12; round++) {
        vx_box space = round % 4 ? random_cube(&random, 10 << round % 4 * 2) : vx_box_all();
        model map = {0};
        vx_buffer list = {0};
        for (int i = 0; i < 3000; i++) {
            vx_point cell = random_cell(&random, space);
            model_set(&map, cell, 1);
            vx_cell_entry_write(&list, cell, 0, (vx_slice){(const uint8_t *)&cell, sizeof cell});
        }
        vx_table *table = NULL;
        assert_ok(vx_table_write(&table, vx_buffer_slice(&list), (vx_table_stamp){.revision = 1},
                                 VX_WAIT, &error),
                  &error);
        vx_buffer all = cells_in(table, vx_box_all(), NULL);
        assert_int_equal(all.size / sizeof(vx_point), map.count);
        for (int i = 0; i < 60; i++) {
            vx_point corner = random_cell(&random, space);
            assert_box_matches(table, &all,
                               i % 2 ? (size_t)test_random_int(&random, 0, (int64_t)map.count - 1)
                                     : 0,
                               vx_box_between(corner, random_cell(&random, space)));
        }
        vx_buffer_free(&all);
        vx_buffer_free(&list);
        vx_table_release(table);
        model_free(&map);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(writes_match_a_plain_array_and_leave_older_tables_alone),
        cmocka_unit_test(a_write_that_runs_out_of_memory_changes_nothing),
        cmocka_unit_test(a_box_gives_exactly_its_cells_anywhere_in_space),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
