/* Pages in memory and as documents. A document is one zstd frame that holds the list of entries. */
#include "table/page.h"

#include <inttypes.h>

#include "base/compress.h"
#include "residency/archive.h"

enum {
    ZSTD_LEVEL = 3,
    MAX_PAGE_BYTES = 2 * VX_DATA_MAX_BYTES, /* more than any page has */
};

size_t vx_page_search(const vx_page_contents *contents, size_t first, vx_slice key) {
    for (size_t end = contents->count; first < end;) {
        size_t middle = first + (end - first) / 2;
        if (vx_key_compare(vx_page_entry(contents, middle).key, key) < 0)
            first = middle + 1;
        else
            end = middle;
    }
    return first;
}

/* The caller fills in the list, and then calls index_entries. */
static vx_page_contents *contents_new(uint32_t count, uint32_t size_bytes, vx_error *error) {
    size_t memory_bytes = sizeof(vx_page_contents) + (count + 1) * sizeof(uint32_t) + size_bytes;
    vx_page_contents *contents = vx_alloc(memory_bytes);
    if (!contents) {
        vx_no_memory(error);
        return NULL;
    }
    *contents = (vx_page_contents){{1, (uint32_t)memory_bytes}, count};
    contents->offsets[0] = 0;
    contents->offsets[count] = size_bytes;
    return contents;
}

static uint8_t *list_of(vx_page_contents *contents) {
    return (uint8_t *)(contents->offsets + contents->count + 1);
}

/* False unless the list is exactly that many entries, with data and with rising keys. */
static bool index_entries(vx_page_contents *contents) {
    vx_reader reader = vx_reader_of(vx_page_run(contents, 0, contents->count));
    vx_slice previous = {0};
    for (uint32_t index = 0; index < contents->count && !reader.failed; index++) {
        contents->offsets[index] = (uint32_t)reader.offset;
        vx_entry entry = vx_entry_read(&reader);
        reader.failed |= !entry.data.size || vx_key_compare(previous, entry.key) >= 0;
        previous = entry.key;
    }
    return !reader.failed && vx_reader_left(&reader) == 0;
}

static vx_page *page_new(uint32_t entries, uint32_t size_bytes, uint64_t revision,
                         vx_error *error) {
    vx_page *page = vx_alloc(sizeof *page);
    if (page)
        *page = (vx_page){{1, 0, entries, revision}, size_bytes, {.kind = VX_SLOT_BLOB}};
    else
        vx_no_memory(error);
    return page;
}

vx_table *vx_page_new(vx_slice list, uint32_t count, vx_table_stamp stamp, vx_error *error) {
    vx_page_contents *contents = contents_new(count, (uint32_t)list.size, error);
    vx_page *page = contents ? page_new(count, (uint32_t)list.size, stamp.revision, error) : NULL;
    if (!page) {
        vx_free(contents);
        return NULL;
    }
    if (list.size)
        memcpy(list_of(contents), list.data, list.size);
    index_entries(contents);
    page->slot.contents = contents;
    if (stamp.is_dirty && count)
        vx_slot_begin_dirty(&page->slot, sizeof *page);
    return &page->node;
}

static bool share_page(vx_slot *known, const vx_slot *fresh) {
    vx_page *page = vx_page_of(known);
    const vx_page *wanted = vx_page_of(fresh);
    return page->node.entries == wanted->node.entries &&
           page->node.revision == wanted->node.revision && page->size_bytes == wanted->size_bytes &&
           vx_count_try_retain(&page->node.references);
}

vx_table *vx_page_open(vx_archive *archive, const vx_stored_page *stored, vx_error *error) {
    if (!stored->id || !stored->entries || stored->entries > stored->size_bytes ||
        stored->size_bytes > MAX_PAGE_BYTES) {
        vx_error_set(error, VX_DAMAGED, "damaged", "a page's id, count or size is impossible");
        return NULL;
    }
    vx_page *page = page_new(stored->entries, stored->size_bytes, stored->revision, error);
    if (!page)
        return NULL;
    page->slot.stored = true;
    page->slot.stored_bytes = stored->stored_bytes;
    vx_slot *shared = vx_archive_share(archive, &page->slot, stored->id, share_page);
    if (shared != &page->slot)
        vx_free(page);
    return &vx_page_of(shared)->node;
}

static bool decode(vx_slice document, vx_page_contents *contents, vx_error *error) {
    if (!vx_decompress_exactly(document, list_of(contents), contents->offsets[contents->count],
                               error))
        return error->status == VX_INVALID &&
               vx_fail(error, VX_DAMAGED, "damaged", "%s", error->message);
    return index_entries(contents) ||
           vx_fail(error, VX_DAMAGED, "damaged", "its entries are malformed");
}

static vx_page_contents *fetch(const vx_page *page, vx_error *error) {
    vx_buffer document = {0};
    vx_page_contents *contents =
        contents_new((uint32_t)page->node.entries, page->size_bytes, error);
    bool ok = contents && vx_archive_read(&page->slot, &document, error) &&
              decode(vx_buffer_slice(&document), contents, error);
    vx_buffer_free(&document);
    if (ok)
        return contents;
    vx_free(contents);
    vx_error_prefix(error, "cell data or records, stored page %" PRIu64, (uint64_t)page->slot.id);
    return NULL;
}

vx_page_contents *vx_page_load(const vx_page *page, vx_wait wait, vx_error *error) {
    vx_page_contents *contents = vx_slot_use(&page->slot);
    if (contents)
        return contents;
    if (wait == VX_WAIT)
        return vx_slot_fill(&page->slot, fetch(page, error));
    vx_error_set(error, VX_WOULD_BLOCK, "would_block", "a page must be loaded");
    return NULL;
}

bool vx_page_encode(const vx_slot *slot, vx_buffer *out, vx_error *error) {
    vx_page_contents *contents = vx_page_load(vx_page_of(slot), VX_WAIT, error);
    if (!contents)
        return false;
    vx_slice list = vx_page_run(contents, 0, contents->count);
    bool ok = vx_compress_parts(&list, 1, ZSTD_LEVEL, out, error);
    vx_page_contents_release(contents);
    return ok;
}
