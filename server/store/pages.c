#include "store/pages.h"

#include <inttypes.h>

static const struct {
    part_kind kind;
    const char *name;
} TABLES[VX_TABLE_KINDS] = {[VX_TABLE_DATA] = {PART_DATA_PAGE, "cell data"},
                            [VX_TABLE_RECORDS] = {PART_RECORD_PAGE, "records"}};

/* ---- Rows ---- */

static void key_of_page(store_key *key, const char *world, vx_table_kind kind, vx_slice start) {
    key_of_part(key, world, TABLES[kind].kind);
    key_add_bytes(key, start);
}

static void put_row(store_batch *batch, const store_key *key, const vx_stored_page *page) {
    size_t mark;
    vx_buffer *out = store_put_begin(batch, STORE_PARTS, key_slice(key), &mark);
    vx_buffer_u64(out, page->id);
    vx_buffer_varint(out, page->revision);
    vx_buffer_varint(out, page->entries);
    vx_buffer_varint(out, page->size_bytes);
    vx_buffer_varint(out, page->stored_bytes);
    store_put_end(batch, mark);
}

vx_slice page_row_id(vx_slice value) {
    vx_reader reader = vx_reader_of(value);
    return vx_read_slice(&reader, sizeof(uint64_t));
}

static vx_slice start_in_key(vx_slice key) {
    size_t prefix_bytes = strlen((const char *)key.data) + 2;
    return (vx_slice){key.data + prefix_bytes, key.size - prefix_bytes};
}

static store_step collect_row(void *pages, vx_slice key, vx_slice value, vx_error *error) {
    vx_reader reader = vx_reader_of(value);
    vx_stored_page page = {start_in_key(key), .id = vx_read_u64(&reader)};
    page.revision = vx_read_varint(&reader);
    page.entries = (uint32_t)vx_read_varint(&reader);
    page.size_bytes = (uint32_t)vx_read_varint(&reader);
    page.stored_bytes = (uint32_t)vx_read_varint(&reader);
    vx_buffer_append(pages, &page, sizeof page);
    bool ok = ((!reader.failed && page.start.size <= VX_RECORD_MAX_KEY_BYTES) ||
               store_malformed("row of a page", error)) &&
              vx_buffer_check(pages, error);
    return ok ? STORE_NEXT : STORE_FAIL;
}

/* Fills `pages` with vx_stored_page, which borrow from the view. */
static bool read_rows(const store_view *view, const char *world, vx_table_kind kind,
                      vx_buffer *pages, vx_error *error) {
    store_key prefix;
    key_of_part(&prefix, world, TABLES[kind].kind);
    return store_scan(view, key_range(&prefix), collect_row, pages, error);
}

/* ---- Opening ---- */

bool pages_open(const store_view *view, const char *world, const world_header *header,
                vx_world *voxels, vx_error *error) {
    for (int kind = 0; kind < VX_TABLE_KINDS; kind++) {
        vx_buffer pages = {0};
        bool ok = read_rows(view, world, kind, &pages, error) &&
                  vx_world_open_table(voxels, kind, (const vx_stored_page *)pages.data,
                                      pages.size / sizeof(vx_stored_page), error);
        vx_buffer_free(&pages);
        /* A row that damage has hidden must not pass for no data. */
        uint64_t entries = vx_world_count_entries(voxels, kind);
        if (!ok || (entries != header->entries[kind] &&
                    !vx_fail(error, VX_DAMAGED, "damaged",
                             "its pages have %" PRIu64 " of %" PRIu64 " entries", entries,
                             header->entries[kind])))
            return vx_context(error, "%s", TABLES[kind].name);
    }
    return true;
}

static bool stop_at_first(void *context, const vx_entry *entry) {
    (void)context, (void)entry;
    return false;
}

/* The two kinds of page differ only in their keys, so either loads as one of records. */
static bool verify_page(const vx_stored_page *page, const char *world, world_maker maker,
                        vx_error *error) {
    vx_world *alone = maker.make(maker.context, world, page->revision, error);
    bool ok = alone && vx_world_open_table(alone, VX_TABLE_RECORDS, page, 1, error) &&
              vx_world_visit_records(alone, (vx_slice){0}, (vx_slice){0}, VX_WAIT, stop_at_first,
                                     NULL, error);
    vx_world_release(alone);
    return ok;
}

bool pages_verify(const store_view *view, const char *world, world_maker maker, vx_error *error) {
    vx_buffer pages = {0};
    bool ok = read_rows(view, world, VX_TABLE_DATA, &pages, error) &&
              read_rows(view, world, VX_TABLE_RECORDS, &pages, error);
    for (size_t index = 0; ok && index < pages.size / sizeof(vx_stored_page); index++)
        ok = verify_page((const vx_stored_page *)pages.data + index, world, maker, error);
    vx_buffer_free(&pages);
    return ok || vx_context(error, "world %s", world);
}

/* ---- Writing ---- */

typedef struct page_writer {
    const store_view *view;
    store_update *update;
    chunk_releases *releases;
    vx_table_kind kind;
    vx_slice end; /* of the page being written */
    vx_buffer document;
    vx_error *error;
} page_writer;

/* The page of a damaged row stays. */
static store_step remove_if_covered(void *context, vx_slice key, vx_slice value, vx_error *error) {
    (void)error;
    page_writer *self = context;
    if (self->end.data && vx_key_compare(start_in_key(key), self->end) >= 0)
        return STORE_STOP;
    chunks_release(self->releases, page_row_id(value));
    store_delete(&self->update->rows, STORE_PARTS, key);
    return STORE_NEXT;
}

static bool write_page(void *context, const vx_stored_page *page, vx_slice end, vx_slot *slot) {
    page_writer *self = context;
    store_update *update = self->update;
    store_key key;
    key_of_page(&key, update->name, self->kind, page->start);
    store_range from_start = {STORE_PARTS, key_slice(&key), key.size - page->start.size,
                              .with_damaged = true};
    self->end = end;
    if (!store_scan(self->view, from_start, remove_if_covered, self, self->error))
        return false;
    if (page->entries == 0)
        return true;
    self->document.size = 0;
    bool is_archived = vx_slot_is_archived(slot);
    if (!is_archived && !vx_page_encode(slot, &self->document, self->error))
        return false;
    vx_stored_page stored = *page;
    stored.stored_bytes = is_archived ? vx_slot_stored_bytes(slot) : (uint32_t)self->document.size;
    stored.id =
        chunk_put_slot(self->view->db, &update->rows, slot, vx_buffer_slice(&self->document));
    put_row(&update->rows, &key, &stored);
    if (!is_archived)
        vx_buffer_append(&update->slots, &(stored_slot){slot, stored.stored_bytes},
                         sizeof(stored_slot));
    return vx_buffer_check(&update->rows.writes, self->error);
}

bool pages_write(const store_view *view, store_update *update, chunk_releases *releases,
                 vx_error *error) {
    page_writer self = {view, update, releases, .error = error};
    bool ok = true;
    for (self.kind = 0; ok && self.kind < VX_TABLE_KINDS; self.kind++)
        ok = vx_world_visit_pages(update->voxels, self.kind, update->stored.revision, write_page,
                                  &self);
    vx_buffer_free(&self.document);
    return ok && vx_buffer_check(&update->slots, error);
}
