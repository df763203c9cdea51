#include "fixtures.h"

#include <stdlib.h>
#include <sys/mman.h>

vx_slice guarded(vx_slice bytes) {
    enum {
        ROOM_BYTES = 64 << 20,
        GUARD_BYTES = 64 << 10
    };
    static uint8_t *room;
    if (!room) {
        room = mmap(NULL, ROOM_BYTES + GUARD_BYTES, PROT_READ | PROT_WRITE,
                    MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        assert_true(room != MAP_FAILED);
        assert_int_equal(mprotect(room + ROOM_BYTES, GUARD_BYTES, PROT_NONE), 0);
    }
    assert_true(bytes.size <= ROOM_BYTES);
    uint8_t *start = room + ROOM_BYTES - bytes.size;
    if (bytes.size)
        memmove(start, bytes.data, bytes.size);
    return (vx_slice){start, bytes.size};
}

vx_slice guarded_text(const char *text) {
    return guarded(vx_slice_of(text));
}

void assert_error(const vx_error *error, vx_status status, const char *part) {
    if (error->status != status || !strstr(error->message, part))
        fail_msg("wanted status %d and `%s`, got %d and `%s`", status, part, error->status,
                 error->message);
}

void assert_written(vx_buffer *buffer, const char *text) {
    vx_buffer_u8(buffer, 0);
    assert_string_equal((const char *)buffer->data, text);
    vx_buffer_free(buffer);
}

static bool import_into(vx_edit *edit, const char *name, vx_slice body, vx_point offset,
                        vx_error *error) {
    const proto_format *format = proto_format_named(vx_slice_of(name), PROTO_IMPORT, error);
    proto_import_options options = {.offset = offset};
    return format && proto_import(format, guarded(body), &options, edit, error);
}

bool try_import(const char *format, vx_slice body, vx_point offset, vx_error *error) {
    vx_edit *edit = vx_edit_new(error);
    if (!edit)
        return false;
    bool ok = import_into(edit, format, body, offset, error);
    vx_edit_free(edit);
    return ok;
}

vx_world *import_world(const char *format, vx_slice body, vx_point offset) {
    vx_error error;
    vx_edit *edit = vx_edit_new(&error);
    vx_world *empty = vx_world_new(&error);
    vx_outcome outcome = {0};
    assert_ok(import_into(edit, format, body, offset, &error), &error);
    assert_ok(vx_edit_apply(edit, empty, VX_WAIT, &outcome, NULL, &error), &error);
    vx_edit_free(edit);
    vx_world_release(empty);
    return outcome.world;
}

vx_world *world_of(const vx_voxel *voxels, size_t count) {
    vx_slice records = {(const uint8_t *)voxels, count * sizeof *voxels};
    return import_world("bin", records, no_offset);
}

/* Pointers into one array: by cell, then by place in the array. */
static int compare_writes(const void *a, const void *b) {
    const vx_voxel *first = *(const vx_voxel *const *)a, *second = *(const vx_voxel *const *)b;
    int order = memcmp(&first->cell, &second->cell, sizeof first->cell);
    return order ? order : (first > second) - (first < second);
}

void assert_world_holds(vx_world *world, const vx_voxel *voxels, size_t count) {
    const vx_voxel **writes = test_malloc((count + 1) * sizeof *writes);
    for (size_t i = 0; i < count; i++)
        writes[i] = &voxels[i];
    qsort(writes, count, sizeof *writes, compare_writes);
    uint64_t solid = 0;
    for (size_t i = 0; i < count; i++) {
        if (i + 1 < count && vx_point_equal(writes[i]->cell, writes[i + 1]->cell))
            continue;
        vx_error error;
        uint32_t value;
        assert_ok(vx_world_get(world, writes[i]->cell, VX_WAIT, &value, &error), &error);
        assert_int_equal(value, writes[i]->value);
        solid += value != 0;
    }
    assert_int_equal(vx_world_describe(world).voxels, solid);
    test_free(writes);
    vx_world_release(world);
}

void assert_reports_no_memory(bool (*attempt)(void *context, vx_error *error), void *context) {
    for (uint64_t nth = 1;; nth++) {
        vx_error error;
        vx_alloc_fail_nth(nth);
        bool ok = attempt(context, &error), reached = !vx_alloc_failure_pending();
        vx_alloc_fail_nth(0);
        if (!reached) {
            assert_ok(ok, &error);
            assert_true(nth > 1);
            return;
        }
        /* The engine may do without an allocation that only saves time or space. */
        if (!ok)
            assert_error(&error, VX_NO_MEMORY, "out of memory");
    }
}
