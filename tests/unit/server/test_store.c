#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "scratch.h"
#include "store/chunks.h"
#include "store/worlds.h"
#include "support/test.h"

static store *open_store(const char *directory) {
    vx_error error;
    store *db = store_open(directory, &error);
    assert_ok(db != NULL, &error);
    return db;
}

static void commit(store *db, store_batch *batch) {
    vx_error error;
    assert_ok(store_commit(db, batch, &error), &error);
    vx_buffer_free(&batch->writes);
}

static void put_text(store_batch *batch, const char *key, const char *value) {
    store_put(batch, STORE_PARTS, vx_slice_of(key), vx_slice_of(value));
}

static store_step append_row(void *context, vx_slice key, vx_slice value, vx_error *error) {
    (void)error;
    vx_buffer_printf(context, "%.*s=%.*s ", (int)key.size, key.data, (int)value.size, value.data);
    return STORE_NEXT;
}

static void assert_rows(store *db, const char *prefix, const char *expected) {
    vx_error error;
    store_view view;
    vx_buffer rows = {0};
    store_range range = {STORE_PARTS, vx_slice_of(prefix), .prefix_bytes = strlen(prefix)};
    assert_ok(store_view_begin(db, &view, &error), &error);
    assert_ok(store_scan(&view, range, append_row, &rows, &error), &error);
    store_view_end(&view);
    vx_buffer_u8(&rows, 0);
    assert_string_equal((char *)rows.data, expected);
    vx_buffer_free(&rows);
}

static void writes_apply_in_order_and_outlast_the_process(void **state) {
    store *db = open_store(*state);
    store_batch batch = {0};
    put_text(&batch, "a1", "old");
    put_text(&batch, "b1", "x");
    put_text(&batch, "b2", "x");
    put_text(&batch, "c1", "x");
    put_text(&batch, "c2", "kept");
    store_delete_prefix(&batch, STORE_PARTS, vx_slice_of("b"));
    store_delete(&batch, STORE_PARTS, vx_slice_of("c1"));
    store_delete(&batch, STORE_PARTS, vx_slice_of("never there"));
    put_text(&batch, "a1", "new");
    commit(db, &batch);
    store_close(db);

    db = open_store(*state);
    assert_rows(db, "", "a1=new c2=kept ");
    assert_rows(db, "a", "a1=new ");
    store_close(db);
}

static void a_batch_that_ran_out_of_memory_spoils_its_whole_commit(void **state) {
    store *db = open_store(*state);
    store_batch second = {0}, first = {.next = &second};
    put_text(&first, "a", "1");
    vx_alloc_fail_nth(1);
    put_text(&second, "b", "2");
    vx_error error;
    assert_false(store_commit(db, &first, &error));
    assert_int_equal(error.status, VX_NO_MEMORY);
    assert_rows(db, "", "");
    vx_buffer_free(&first.writes);
    vx_buffer_free(&second.writes);
    store_close(db);
}

static bool has_chunk(store *db, uint64_t id) {
    vx_error error;
    store_view view;
    vx_slice document;
    assert_ok(store_view_begin(db, &view, &error), &error);
    assert_ok(chunk_get(&view, id, &document, &error), &error);
    store_view_end(&view);
    return document.data != NULL;
}

static void a_chunk_goes_with_its_last_user_and_its_id_is_not_given_twice(void **state) {
    store *db = open_store(*state);
    store_batch batch = {0};
    uint64_t id = chunk_put(db, &batch, vx_slice_of("shared"));
    store_add_user(&batch, id);
    commit(db, &batch);
    store_close(db);
    db = open_store(*state);
    assert_true(store_new_id(db) > id);
    for (int users = 2; users > 0; users--) {
        assert_true(has_chunk(db, id));
        store_remove_user(&batch, id);
        commit(db, &batch);
    }
    assert_false(has_chunk(db, id));
    store_close(db);
}

static void many_freed_chunks_leave_over_several_commits(void **state) {
    enum {
        CHUNKS = 2500
    };
    store *db = open_store(*state);
    store_batch batch = {0};
    uint64_t ids[CHUNKS];
    for (size_t index = 0; index < CHUNKS; index++)
        ids[index] = chunk_put(db, &batch, vx_slice_of("chunk"));
    chunk_releases releases = {.db = db, .batch = &batch};
    chunks_release(&releases, (vx_slice){(uint8_t *)ids, sizeof ids});
    chunks_finish_releasing(&releases);
    commit(db, &batch);
    size_t commits = 1;
    for (store_action collection = {.has_garbage = true}; collection.has_garbage; commits++) {
        vx_error error;
        assert_true(has_chunk(db, ids[CHUNKS - 1]));
        assert_ok(store_commit_updates(db, &collection, &error), &error);
    }
    assert_int_equal(commits, 3);
    for (size_t index = 0; index < CHUNKS; index++)
        assert_false(has_chunk(db, ids[index]));
    store_close(db);
}

static void a_directory_has_one_user(void **state) {
    store *db = open_store(*state);
    vx_error error;
    assert_null(store_open(*state, &error));
    assert_string_equal(error.code, "in_use");
    store_close(db);
    store_close(open_store(*state));
}

static void a_newer_format_is_refused_by_its_number(void **state) {
    store *db = open_store(*state);
    store_batch batch = {0};
    uint32_t version = 77;
    store_put(&batch, STORE_META, vx_slice_of("format"),
              (vx_slice){(uint8_t *)&version, sizeof version});
    commit(db, &batch);
    store_close(db);
    vx_error error;
    assert_null(store_open(*state, &error));
    assert_string_equal(error.code, "newer_format");
    assert_non_null(strstr(error.message, "format version 77"));
}

static void flip_bit_in_text(const char *directory, const char *text) {
    static char contents[1 << 18];
    char path[512];
    snprintf(path, sizeof path, "%s/data.mdb", directory);
    FILE *file = fopen(path, "r+b");
    assert_non_null(file);
    size_t size = fread(contents, 1, sizeof contents, file);
    const char *found = memmem(contents, size, text, strlen(text));
    assert_non_null(found);
    fseek(file, found - contents, SEEK_SET);
    fputc(text[0] ^ 1, file);
    fclose(file);
}

static void a_flipped_bit_is_reported_and_not_returned(void **state) {
    store *db = open_store(*state);
    store_batch batch = {0};
    put_text(&batch, "key", "a value to damage");
    commit(db, &batch);
    store_close(db);
    flip_bit_in_text(*state, "a value to damage");

    db = open_store(*state);
    vx_error error;
    store_view view;
    vx_slice value;
    assert_ok(store_view_begin(db, &view, &error), &error);
    assert_false(store_get(&view, STORE_PARTS, vx_slice_of("key"), &value, &error));
    assert_int_equal(error.status, VX_DAMAGED);
    store_view_end(&view);
    store_close(db);
}

static off_t size_of_file(const char *path) {
    struct stat file;
    assert_int_equal(stat(path, &file), 0);
    return file.st_size;
}

static void a_file_is_refused_at_every_length_that_lacks_a_page_in_use(void **state) {
    store *db = open_store(*state);
    static char large[9000];
    memset(large, 'x', sizeof large - 1);
    for (char key[] = "a"; key[0] < 'f'; key[0]++) {
        store_batch batch = {0};
        put_text(&batch, key, large);
        commit(db, &batch);
    }
    store_close(db);
    char path[512];
    snprintf(path, sizeof path, "%s/data.mdb", (const char *)*state);
    for (off_t size = size_of_file(path); size > 0;) {
        size -= 2048;
        assert_int_equal(truncate(path, size), 0);
        vx_error error;
        assert_null(store_open(*state, &error));
        assert_int_equal(error.status, VX_DAMAGED);
        assert_non_null(strstr(error.message, "data.mdb"));
        assert_int_equal(size_of_file(path), size);
    }
}

static void a_file_that_lacks_only_pages_that_were_never_written_opens(void **state) {
    enum {
        VALUE_BYTES = 1 << 20
    };
    store *db = open_store(*state);
    vx_buffer value = {0};
    memset(vx_buffer_reserve(&value, VALUE_BYTES), 'x', VALUE_BYTES);
    /* The earlier commits leave free pages, so that the last needs no others at the end. */
    for (int round = 0; round < 6; round++) {
        store_batch batch = {0};
        for (char key[] = "k0"; key[1] < (round ? '1' : '9'); key[1]++)
            store_put(&batch, STORE_WORLDS, vx_slice_of(key), (vx_slice){value.data, 9000});
        if (round == 1)
            store_delete_prefix(&batch, STORE_WORLDS, vx_slice_of("k"));
        put_text(&batch, "kept", "1");
        if (round == 5) {
            store_put(&batch, STORE_PARTS, vx_slice_of("z"), (vx_slice){value.data, VALUE_BYTES});
            store_delete(&batch, STORE_PARTS, vx_slice_of("z"));
        }
        commit(db, &batch);
    }
    vx_buffer_free(&value);
    store_close(db);
    char path[512];
    snprintf(path, sizeof path, "%s/data.mdb", (const char *)*state);
    assert_true(size_of_file(path) < VALUE_BYTES);
    db = open_store(*state);
    assert_rows(db, "", "kept=1 ");
    store_close(db);
}

static void places_come_back_from_their_keys(void **state) {
    (void)state;
    vx_point place = {{VX_CHUNK_MIN, -1, VX_CHUNK_MAX}}, read;
    store_key key;
    key_of_place(&key, "w", PART_DIRECTORY, place);
    assert_true(key_last_place(key_slice(&key), &read));
    assert_true(vx_point_equal(place, read));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        IN_SCRATCH(writes_apply_in_order_and_outlast_the_process),
        IN_SCRATCH(a_batch_that_ran_out_of_memory_spoils_its_whole_commit),
        IN_SCRATCH(a_chunk_goes_with_its_last_user_and_its_id_is_not_given_twice),
        IN_SCRATCH(many_freed_chunks_leave_over_several_commits),
        IN_SCRATCH(a_directory_has_one_user),
        IN_SCRATCH(a_newer_format_is_refused_by_its_number),
        IN_SCRATCH(a_flipped_bit_is_reported_and_not_returned),
        IN_SCRATCH(a_file_is_refused_at_every_length_that_lacks_a_page_in_use),
        IN_SCRATCH(a_file_that_lacks_only_pages_that_were_never_written_opens),
        cmocka_unit_test(places_come_back_from_their_keys),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
