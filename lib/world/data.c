/* Reading a world's cell data and records. */
#include "table/cells.h"
#include "world/world.h"

uint64_t vx_world_count_entries(const vx_world *world, vx_table_kind kind) {
    return vx_table_count(world->tables[kind]);
}

/* A past world may share a page that a later edit made without changing what it holds. */
uint64_t vx_world_table_revision(const vx_world *world, vx_table_kind kind) {
    uint64_t revision = vx_table_revision(world->tables[kind]);
    return revision < world->revision ? revision : world->revision;
}

uint64_t vx_world_page_revision(const vx_world *world, vx_table_kind kind, vx_slice key) {
    return vx_table_page_revision(world->tables[kind], key);
}

bool vx_world_visit_data(const vx_world *world, vx_box box, const vx_point *start, vx_wait wait,
                         vx_data_visitor *visitor, void *context, vx_error *error) {
    return vx_table_visit_box(world->tables[VX_TABLE_DATA], box, start, wait, visitor, context,
                              error);
}

bool vx_world_visit_records(const vx_world *world, vx_slice first, vx_slice last, vx_wait wait,
                            vx_record_visitor *visitor, void *context, vx_error *error) {
    vx_table_cursor cursor = {world->tables[VX_TABLE_RECORDS], wait, .last = last};
    bool ok = vx_table_cursor_seek(&cursor, first, error);
    while (ok && cursor.entry.key.size && visitor(context, &cursor.entry))
        ok = vx_table_cursor_next(&cursor, error);
    vx_table_cursor_close(&cursor);
    return ok;
}

bool vx_world_visit_pages(const vx_world *world, vx_table_kind kind, uint64_t since,
                          vx_page_visitor *visitor, void *context) {
    return vx_table_visit_pages(world->tables[kind], since, visitor, context);
}

static bool add_chunk_bytes(void *total, const vx_chunk_info *info) {
    *(uint64_t *)total += info->stored_bytes;
    return true;
}

static bool add_page_bytes(void *total, const vx_stored_page *page, vx_slice end, vx_slot *slot) {
    (void)end, (void)slot;
    *(uint64_t *)total += page->stored_bytes;
    return true;
}

uint64_t vx_world_stored_bytes(const vx_world *world) {
    uint64_t total_bytes = 0;
    vx_world_visit_chunks(world, &(vx_chunk_filter){.box = vx_box_all()}, add_chunk_bytes,
                          &total_bytes);
    for (int kind = 0; kind < VX_TABLE_KINDS; kind++)
        vx_table_visit_pages(world->tables[kind], 0, add_page_bytes, &total_bytes);
    return total_bytes;
}
