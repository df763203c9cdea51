/*
 * The writes are sorted, and handed down the tree in runs. Each page that gets any is made anew,
 * split if it has grown, and joined with the next if it has shrunk. So one write costs a copy of
 * one page and of the branches above it, and many cost one pass over the pages that they touch.
 */
#include <stdlib.h>

#include "table/page.h"

/* A page is what one write copies and one read loads. Only a single entry makes a larger one. */
enum {
    PAGE_BYTES = 16 << 10,
    SMALL_PAGE_BYTES = PAGE_BYTES / 4,
};

typedef struct writer {
    const vx_entry *next, *end; /* the writes that are left */
    vx_table_stamp stamp;
    vx_wait wait;
    /* The entries of adjacent pages, with their writes, that are still to become pages. */
    bool is_merging;
    vx_slice merged_start;
    vx_buffer merged;
    vx_error *error;
} writer;

static bool has_write_before(const writer *self, vx_slice end) {
    return self->next < self->end && (!end.data || vx_key_compare(self->next->key, end) < 0);
}

static void keep_run(writer *self, const vx_page_contents *contents, size_t first, size_t end) {
    vx_slice run = vx_page_run(contents, first, end);
    vx_buffer_append(&self->merged, run.data, run.size);
}

static bool merge_page(writer *self, const vx_table_child *page, vx_slice end) {
    vx_page_contents *contents = vx_page_load((const vx_page *)page->node, self->wait, self->error);
    if (!contents)
        return false;
    if (!self->is_merging)
        self->merged_start = page->start;
    self->is_merging = true;
    size_t kept = 0;
    for (; has_write_before(self, end); self->next++) {
        vx_entry write = *self->next;
        size_t index = vx_page_search(contents, kept, write.key);
        keep_run(self, contents, kept, index);
        kept = index + (index < contents->count &&
                        vx_slice_equal(vx_page_entry(contents, index).key, write.key));
        write.revision = write.revision ? write.revision : self->stamp.revision;
        if (write.data.size)
            vx_entry_write(&self->merged, write);
    }
    keep_run(self, contents, kept, contents->count);
    vx_page_contents_release(contents);
    return vx_buffer_check(&self->merged, self->error);
}

/* Takes the entries of one page off the reader, so that the rest fill pages about as well. */
static vx_slice take_page(vx_reader *rest, uint32_t *count) {
    size_t left_bytes = vx_reader_left(rest), pages = left_bytes / PAGE_BYTES + 1;
    vx_reader ahead = *rest;
    size_t size_bytes = 0;
    for (*count = 0; size_bytes < left_bytes / pages; ++*count) {
        vx_entry_read(&ahead);
        if (*count && ahead.offset - rest->offset > PAGE_BYTES)
            break;
        size_bytes = ahead.offset - rest->offset;
    }
    return vx_read_slice(rest, size_bytes);
}

/* There is a page even if no entry is left, so that a checkpoint sees that they are gone. */
static bool finish_merging(writer *self, vx_buffer *out) {
    vx_reader rest = vx_reader_of(vx_buffer_slice(&self->merged));
    for (bool is_first = true; self->is_merging; is_first = false) {
        uint32_t count;
        vx_slice list = take_page(&rest, &count);
        if (self->stamp.bytes_left && *self->stamp.bytes_left < list.size)
            return vx_fail(self->error, VX_TOO_LARGE, "too_large",
                           "the pages take too much memory");
        if (self->stamp.bytes_left)
            *self->stamp.bytes_left -= list.size;
        vx_table *page = vx_page_new(list, count, self->stamp, self->error);
        vx_slice start = is_first || !page ? self->merged_start
                                           : vx_page_entry(((vx_page *)page)->slot.contents, 0).key;
        if (!vx_children_add(out, start, page, self->error))
            return false;
        self->is_merging = vx_reader_left(&rest) > 0;
    }
    self->merged.size = 0;
    return true;
}

static bool should_join(const writer *self, const vx_table *node) {
    size_t size_bytes = self->merged.size;
    return self->is_merging && size_bytes < SMALL_PAGE_BYTES &&
           (size_bytes == 0 || size_bytes + ((const vx_page *)node)->size_bytes <= PAGE_BYTES);
}

static bool rewrite_children(writer *self, const vx_table_child *children, size_t count,
                             vx_slice end, vx_buffer *out);

static bool rewrite_branch(writer *self, const vx_table_branch *branch, vx_slice end,
                           vx_buffer *out) {
    vx_buffer children = {0};
    if (rewrite_children(self, branch->children, branch->node.child_count, end, &children))
        return vx_children_group(&children, out, self->error);
    vx_children_free(&children);
    return false;
}

static bool rewrite_child(writer *self, const vx_table_child *child, vx_slice end, vx_buffer *out) {
    if (should_join(self, child->node))
        return merge_page(self, child, end);
    if (!finish_merging(self, out))
        return false;
    if (!has_write_before(self, end))
        return vx_children_add(out, child->start, vx_table_retain(child->node), self->error);
    return child->node->child_count
               ? rewrite_branch(self, (const vx_table_branch *)child->node, end, out)
               : merge_page(self, child, end);
}

/* Siblings are all pages or all branches. Recursion is as deep as the tree. */
static bool rewrite_children(writer *self, const vx_table_child *children, size_t count,
                             vx_slice end, vx_buffer *out) {
    for (size_t index = 0; index < count; index++)
        if (!rewrite_child(self, &children[index],
                           index + 1 < count ? children[index + 1].start : end, out))
            return false;
    return finish_merging(self, out);
}

/* Keys lie in their list in the order of their writes. */
static int compare_writes(const void *a, const void *b) {
    vx_slice first = ((const vx_entry *)a)->key, second = ((const vx_entry *)b)->key;
    int order = vx_key_compare(first, second);
    return order ? order : (first.data > second.data) - (first.data < second.data);
}

/* Fills `sorted` with the last write of each key, rising. */
static bool sort_writes(vx_slice list, vx_buffer *sorted, vx_error *error) {
    vx_slice previous = {0};
    bool is_rising = true;
    for (vx_reader reader = vx_reader_of(list); vx_reader_left(&reader);) {
        vx_entry write = vx_entry_read(&reader);
        is_rising = is_rising && vx_key_compare(previous, write.key) < 0;
        previous = write.key;
        vx_buffer_append(sorted, &write, sizeof write);
    }
    if (sorted->failed || is_rising)
        return vx_buffer_check(sorted, error);
    vx_entry *writes = (vx_entry *)sorted->data;
    size_t count = sorted->size / sizeof *writes, kept = 0;
    qsort(writes, count, sizeof *writes, compare_writes);
    for (size_t index = 0; index < count; index++)
        if (index + 1 == count || !vx_slice_equal(writes[index].key, writes[index + 1].key))
            writes[kept++] = writes[index];
    sorted->size = kept * sizeof *writes;
    return true;
}

bool vx_table_write(vx_table **table, vx_slice list, vx_table_stamp stamp, vx_wait wait,
                    vx_error *error) {
    if (list.size == 0)
        return true;
    vx_table_child root = {vx_slice_of(""), *table ? vx_table_retain(*table)
                                                   : vx_page_new((vx_slice){0}, 0, stamp, error)};
    vx_buffer sorted = {0}, top = {0};
    vx_table *written = NULL;
    if (root.node && sort_writes(list, &sorted, error)) {
        writer self = {(const vx_entry *)sorted.data, (const vx_entry *)(sorted.data + sorted.size),
                       stamp, wait, .error = error};
        if (rewrite_children(&self, &root, 1, (vx_slice){0}, &top))
            written = vx_table_of_children(&top, error);
        vx_buffer_free(&self.merged);
    }
    vx_children_free(&top);
    vx_buffer_free(&sorted);
    vx_table_release(root.node);
    if (written) {
        vx_table_release(*table);
        *table = written;
    }
    return written != NULL;
}
