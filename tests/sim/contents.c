#include "contents.h"

#include <inttypes.h>
#include <string.h>

#include "internal/data.h"
#include "voxeld/query.h"

enum {
    SCAN_VOXELS = 4096
};

vx_point point_of_cell(size_t cell) {
    int32_t cube = (int32_t)(cell / CUBE_CELLS), within = (int32_t)(cell % CUBE_CELLS);
    return (vx_point){{(cube - 1) * VX_CHUNK_SIDE + within / (CUBE_SIDE * CUBE_SIDE),
                       within / CUBE_SIDE % CUBE_SIDE, within % CUBE_SIDE}};
}

static size_t cell_of_point(vx_point point) {
    uint32_t x = (uint32_t)(point.v[0] + VX_CHUNK_SIDE), y = point.v[1], z = point.v[2];
    sim_require(x / VX_CHUNK_SIDE < CUBES && x % VX_CHUNK_SIDE < CUBE_SIDE && y < CUBE_SIDE &&
                    z < CUBE_SIDE,
                "a cell is in use where none was written");
    return x / VX_CHUNK_SIDE * CUBE_CELLS + (x % VX_CHUNK_SIDE * CUBE_SIDE + y) * CUBE_SIDE + z;
}

/*
 * A page's row has its first key in its own, so some keys start others, and some are the longest.
 */
vx_slice key_of_record(size_t number) {
    static const size_t SIZES_BYTES[] = {1, 2, VX_RECORD_MAX_KEY_BYTES};
    static uint8_t keys[RECORD_ENTRIES][VX_RECORD_MAX_KEY_BYTES];
    size_t index = number - CELL_ENTRIES, size_bytes = SIZES_BYTES[index % VX_COUNT(SIZES_BYTES)];
    if (!keys[index][0])
        memset(keys[index], 'a' + (int)(index / VX_COUNT(SIZES_BYTES)), size_bytes);
    return (vx_slice){keys[index], size_bytes};
}

vx_slice bytes_of_datum(datum data) {
    static uint8_t bytes[UINT8_MAX + MAX_DATA_BYTES];
    if (!bytes[1]) {
        test_random random = {1};
        for (size_t index = 0; index < sizeof bytes; index++)
            bytes[index] = (uint8_t)(index <= UINT8_MAX ? index : test_random_bits(&random));
    }
    return (vx_slice){bytes + data.first_byte, data.size_bytes};
}

/* ---- Reading ---- */

static bool read_cells(const vx_world *world, contents *out, vx_error *error) {
    static vx_voxel found[SCAN_VOXELS];
    for (vx_scan scan = vx_scan_of(vx_box_all()); !scan.done;) {
        size_t count;
        if (!vx_world_scan(world, &scan, VX_WAIT, found, SCAN_VOXELS, &count, error))
            return false;
        for (const vx_voxel *voxel = found; voxel < found + count; voxel++)
            out->cells[cell_of_point(voxel->cell)] = (uint8_t)voxel->value;
    }
    return true;
}

static bool note_entry(contents *out, size_t number, const vx_entry *found) {
    sim_require(number < ENTRIES, "there is an entry where none was written");
    sim_require(!out->entries[number].revision, "entry %zu is there twice", number);
    sim_require(found->data.size && found->data.size <= MAX_DATA_BYTES,
                "entry %zu has a size that none was given", number);
    datum data = {(uint32_t)found->data.size, found->data.data[0]};
    sim_require(vx_slice_equal(found->data, bytes_of_datum(data)),
                "entry %zu has bytes that none was given", number);
    out->entries[number] = (entry){data, found->revision};
    return true;
}

static bool note_data(void *out, vx_point cell, const vx_entry *found) {
    return note_entry(out, entry_of_cell(cell_of_point(cell)), found);
}

static bool note_record(void *out, const vx_entry *found) {
    size_t number = CELL_ENTRIES;
    while (number < ENTRIES && !vx_slice_equal(key_of_record(number), found->key))
        number++;
    return note_entry(out, number, found);
}

static bool note_chunk(void *context, const vx_chunk_info *info) {
    contents *out = context;
    out->cube_revisions[cell_of_point(vx_chunk_box(info->chunk).min) / CUBE_CELLS] = info->revision;
    return true;
}

void contents_read(const vx_world *world, contents *out) {
    memset(out, 0, sizeof *out);
    vx_error error;
    sim_require(
        read_cells(world, out, &error) &&
            vx_world_visit_data(world, vx_box_all(), NULL, VX_WAIT, note_data, out, &error) &&
            vx_world_visit_records(world, vx_slice_of(""), vx_slice_of("~"), VX_WAIT, note_record,
                                   out, &error),
        "a read failed: %s", error.message);
    vx_world_visit_chunks(world, &(vx_chunk_filter){.box = vx_box_all()}, note_chunk, out);
}

/* ---- Comparing ---- */

void contents_require(const vx_world *world, const contents *expected, const char *what) {
    static contents found;
    contents_read(world, &found);
    uint64_t revision = vx_world_describe(world).revision, counts[VX_TABLE_KINDS] = {0};
    sim_require(memcmp(found.cells, expected->cells, CELLS) == 0,
                "%s has other voxels at revision %" PRIu64 " than it should", what, revision);
    for (size_t number = 0; number < ENTRIES; number++) {
        entry has = found.entries[number], wanted = expected->entries[number];
        sim_require(entry_equal(has, wanted),
                    "%s at revision %" PRIu64 ": entry %zu has %u bytes of revision %" PRIu64
                    ", and should have %u of %" PRIu64,
                    what, revision, number, has.data.size_bytes, has.revision,
                    wanted.data.size_bytes, wanted.revision);
        counts[number < CELL_ENTRIES ? VX_TABLE_DATA : VX_TABLE_RECORDS] += has.revision != 0;
    }
    for (int kind = 0; kind < VX_TABLE_KINDS; kind++)
        sim_require(vx_world_count_entries(world, kind) == counts[kind],
                    "%s miscounts its entries at revision %" PRIu64, what, revision);
    /* An empty chunk is not listed. */
    for (size_t cube = 0; cube < CUBES; cube++)
        sim_require(!found.cube_revisions[cube] ||
                        found.cube_revisions[cube] == expected->cube_revisions[cube],
                    "%s at revision %" PRIu64 ": chunk %zu is of revision %" PRIu64
                    ", and should be of %" PRIu64,
                    what, revision, cube, found.cube_revisions[cube],
                    expected->cube_revisions[cube]);
}
