/* The nodes of a table, and the pages at its bottom. For table/ alone; any thread. */
#ifndef VX_TABLE_PAGE_H
#define VX_TABLE_PAGE_H

#include "base/blob.h"
#include "internal/container.h"
#include "residency/slot.h"
#include "table/table.h"

/* The start of every branch and page. */
struct vx_table {
    _Atomic uint32_t references;
    uint32_t child_count; /* 0 for a page */
    uint64_t entries;     /* this and the next cover the whole subtree */
    uint64_t revision;    /* of the newest page */
};

/* A child has the keys from its start up to that of the next. */
typedef struct vx_table_child {
    vx_slice start;
    vx_table *node;
} vx_table_child;

/* One allocation: header | children | the bytes of their starts. */
typedef struct vx_table_branch {
    vx_table node;
    vx_table_child children[];
} vx_table_branch;

typedef struct vx_page {
    vx_table node;
    uint32_t size_bytes; /* of its list of entries */
    vx_slot slot;
} vx_page;

static inline vx_page *vx_page_of(const vx_slot *slot) {
    return CONTAINER_OF(slot, vx_page, slot);
}

/* One allocation: header | where each entry starts, and the last ends | the list of entries. */
typedef struct vx_page_contents {
    vx_blob blob;
    uint32_t count;
    uint32_t offsets[];
} vx_page_contents;

/* The entries from `first` on and before `end`, as a list. */
static inline vx_slice vx_page_run(const vx_page_contents *contents, size_t first, size_t end) {
    const uint8_t *list = (const uint8_t *)(contents->offsets + contents->count + 1);
    return (vx_slice){list + contents->offsets[first],
                      contents->offsets[end] - contents->offsets[first]};
}

static inline vx_entry vx_page_entry(const vx_page_contents *contents, size_t index) {
    vx_reader reader = vx_reader_of(vx_page_run(contents, index, index + 1));
    return vx_entry_read(&reader);
}

/* The first entry from `first` on whose key is not below this one, or `count`. */
size_t vx_page_search(const vx_page_contents *contents, size_t first, vx_slice key);

/* Gives the caller a page with a copy of the list, which has `count` entries and may be empty. */
vx_table *vx_page_new(vx_slice list, uint32_t count, vx_table_stamp stamp, vx_error *error);
/* The same for one that loads on first use. It may be one that another table has. */
vx_table *vx_page_open(vx_archive *archive, const vx_stored_page *stored, vx_error *error);

/* Gives the caller a reference to the contents, or NULL. */
vx_page_contents *vx_page_load(const vx_page *page, vx_wait wait, vx_error *error);

static inline void vx_page_contents_release(vx_page_contents *contents) {
    vx_blob_release((vx_blob *)contents);
}

/*
 * Gives the caller a table of the vx_table_child in `list`, of which there is at least one. Uses up
 * the list and its references, even on failure.
 */
vx_table *vx_table_of_children(vx_buffer *list, vx_error *error);
/* Appends branches over the children in `list` to `parents`, and uses up the list likewise. */
bool vx_children_group(vx_buffer *list, vx_buffer *parents, vx_error *error);
/* Takes the reference to `node`, which is NULL if making it failed. */
bool vx_children_add(vx_buffer *list, vx_slice start, vx_table *node, vx_error *error);
void vx_children_free(vx_buffer *list);

#endif
