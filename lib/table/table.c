/* A table's branches: making them, their lifetime, and going through the pages under them. */
#include "table/table.h"

#include "internal/assert.h"
#include "table/page.h"

enum {
    MAX_CHILDREN = 32
};

vx_table *vx_table_retain(const vx_table *table) {
    if (table)
        vx_count_retain(&table->references);
    return (vx_table *)table;
}

void vx_table_release(vx_table *table) {
    if (!table || !vx_count_release(&table->references))
        return;
    if (table->child_count == 0)
        vx_slot_free(&((vx_page *)table)->slot);
    for (uint32_t index = 0; index < table->child_count; index++)
        vx_table_release(((vx_table_branch *)table)->children[index].node);
    vx_free(table);
}

uint64_t vx_table_count(const vx_table *table) {
    return table ? table->entries : 0;
}

uint64_t vx_table_revision(const vx_table *table) {
    return table ? table->revision : 0;
}

/* ---- Making branches ---- */

bool vx_children_add(vx_buffer *list, vx_slice start, vx_table *node, vx_error *error) {
    if (node && vx_buffer_reserve(list, sizeof(vx_table_child))) {
        vx_buffer_append(list, &(vx_table_child){start, node}, sizeof(vx_table_child));
        return true;
    }
    vx_table_release(node);
    return node && vx_no_memory(error);
}

void vx_children_free(vx_buffer *list) {
    for (size_t index = 0; index < list->size / sizeof(vx_table_child); index++)
        vx_table_release(((vx_table_child *)list->data)[index].node);
    vx_buffer_free(list);
}

static vx_table_branch *branch_new(const vx_table_child *children, size_t count) {
    size_t size_bytes = sizeof(vx_table_branch) + count * sizeof *children;
    for (size_t index = 0; index < count; index++)
        size_bytes += children[index].start.size;
    vx_table_branch *branch = vx_alloc(size_bytes);
    if (!branch)
        return NULL;
    branch->node = (vx_table){.references = 1, .child_count = (uint32_t)count};
    uint8_t *starts = (uint8_t *)(branch->children + count);
    for (size_t index = 0; index < count; index++) {
        vx_table_child child = children[index];
        if (child.start.size)
            memcpy(starts, child.start.data, child.start.size);
        branch->children[index] =
            (vx_table_child){{starts, child.start.size}, vx_table_retain(child.node)};
        starts += child.start.size;
        branch->node.entries += child.node->entries;
        if (child.node->revision > branch->node.revision)
            branch->node.revision = child.node->revision;
    }
    return branch;
}

bool vx_children_group(vx_buffer *list, vx_buffer *parents, vx_error *error) {
    const vx_table_child *children = (const vx_table_child *)list->data;
    size_t count = list->size / sizeof *children;
    size_t groups = (count + MAX_CHILDREN - 1) / MAX_CHILDREN;
    bool ok = true;
    for (size_t group = 0; ok && group < groups; group++) {
        size_t first = count * group / groups, end = count * (group + 1) / groups;
        vx_table_branch *branch = branch_new(children + first, end - first);
        ok = branch ? vx_children_add(parents, branch->children[0].start, &branch->node, error)
                    : vx_no_memory(error);
    }
    vx_children_free(list);
    return ok;
}

vx_table *vx_table_of_children(vx_buffer *list, vx_error *error) {
    bool ok = true;
    while (ok && list->size > sizeof(vx_table_child)) {
        vx_buffer level = vx_buffer_take(list);
        ok = vx_children_group(&level, list, error);
    }
    VX_ASSERT(!ok || list->data);
    vx_table *root = ok ? vx_table_retain(((vx_table_child *)list->data)->node) : NULL;
    vx_children_free(list);
    return root;
}

/* Empty pages are not stored, so the first page may not have been the first. It starts at "". */
vx_table *vx_table_open(vx_archive *archive, const vx_stored_page *pages, size_t count,
                        vx_error *error) {
    vx_buffer list = {0};
    for (size_t index = 0; index < count; index++) {
        if (!vx_children_add(&list, index ? pages[index].start : vx_slice_of(""),
                             vx_page_open(archive, &pages[index], error), error)) {
            vx_children_free(&list);
            return NULL;
        }
    }
    return vx_table_of_children(&list, error);
}

/* ---- Going through pages ---- */

typedef struct page_walk {
    uint64_t since;
    vx_slice start, end; /* only the pages that reach into this range; `end.data` may be NULL */
    vx_page_visitor *visitor;
    void *context;
} page_walk;

static bool walk_pages(const page_walk *walk, const vx_table *node, vx_slice start, vx_slice end) {
    if (!node || (walk->since && node->revision <= walk->since) ||
        (end.data && vx_key_compare(end, walk->start) <= 0) ||
        (walk->end.data && vx_key_compare(start, walk->end) >= 0))
        return true;
    if (node->child_count == 0) {
        vx_page *page = (vx_page *)node;
        vx_stored_page stored = {start,
                                 node->revision,
                                 (uint32_t)node->entries,
                                 page->size_bytes,
                                 page->slot.stored_bytes,
                                 page->slot.id};
        return walk->visitor(walk->context, &stored, end, &page->slot);
    }
    const vx_table_child *children = ((const vx_table_branch *)node)->children;
    for (uint32_t index = 0; index < node->child_count; index++)
        if (!walk_pages(walk, children[index].node, children[index].start,
                        index + 1 < node->child_count ? children[index + 1].start : end))
            return false;
    return true;
}

bool vx_table_visit_pages(const vx_table *table, uint64_t since, vx_page_visitor *visitor,
                          void *context) {
    page_walk walk = {.since = since, .visitor = visitor, .context = context};
    return walk_pages(&walk, table, vx_slice_of(""), (vx_slice){0});
}

static bool end_dirty(void *context, const vx_stored_page *page, vx_slice end, vx_slot *slot) {
    (void)context, (void)page, (void)end;
    vx_slot_end_dirty(slot);
    return true;
}

static bool settle_range(void *before, const vx_stored_page *page, vx_slice end, vx_slot *slot) {
    (void)slot;
    page_walk replaced = {.start = page->start, .end = end, .visitor = end_dirty};
    return walk_pages(&replaced, before, vx_slice_of(""), (vx_slice){0});
}

void vx_table_settle(const vx_table *after, const vx_table *before, uint64_t since) {
    vx_table_visit_pages(after, since, settle_range, (vx_table *)before);
}

static bool add_memory(void *total, const vx_stored_page *page, vx_slice end, vx_slot *slot) {
    (void)end;
    vx_blob *contents = vx_slot_peek(slot);
    *(uint64_t *)total += sizeof(vx_page) + sizeof(vx_table_child) + page->start.size +
                          (contents ? contents->memory_bytes : 0);
    vx_blob_release(contents);
    return true;
}

uint64_t vx_table_memory_bytes(const vx_table *table) {
    uint64_t total_bytes = 0;
    vx_table_visit_pages(table, 0, add_memory, &total_bytes);
    return total_bytes;
}
