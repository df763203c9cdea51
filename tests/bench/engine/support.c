#include "bench.h"

#include "voxeld/edit.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>

vx_error failure;

void require(bool ok) {
    if (ok)
        return;
    fprintf(stderr, "voxeld_bench: %s\n", failure.message);
    exit(EXIT_FAILURE);
}

void *allocate(size_t count, size_t item_bytes) {
    void *memory = vx_alloc_zeroed(count, item_bytes);
    require(memory || vx_no_memory(&failure));
    return memory;
}

static void require_io(bool ok, const char *path) {
    require(ok || vx_fail(&failure, VX_IO, "io", "%s: %s", path, strerror(errno)));
}

void *read_records(const char *path, size_t record_bytes, size_t *count) {
    FILE *file = fopen(path, "rb");
    struct stat status = {0};
    require_io(file && fstat(fileno(file), &status) == 0, path);
    *count = (size_t)status.st_size / record_bytes;
    require((*count > 0 && *count * record_bytes == (size_t)status.st_size) ||
            vx_fail(&failure, VX_INVALID, "bad_size", "%s is not a list of %zu-byte records", path,
                    record_bytes));
    void *records = allocate(*count, record_bytes);
    require_io(fread(records, record_bytes, *count, file) == *count && fclose(file) == 0, path);
    return records;
}

void write_records(const char *path, const void *records, size_t record_bytes, size_t count) {
    FILE *file = fopen(path, "wb");
    require_io(file && fwrite(records, record_bytes, count, file) == count && fclose(file) == 0,
               path);
}

vx_world *world_of(voxel_list list) {
    vx_world *empty = vx_world_new(&failure);
    vx_batch *batch = vx_batch_new(&failure);
    vx_edit *edit = vx_edit_new(&failure);
    vx_outcome outcome = {0};
    require(empty && batch && edit && vx_batch_add(batch, list.voxels, list.count, &failure) &&
            vx_edit_set(edit, batch, &failure) &&
            vx_edit_apply(edit, empty, VX_WAIT, &outcome, NULL, &failure));
    vx_edit_free(edit);
    vx_world_release(empty);
    return outcome.world;
}
