/* Reading a table's entries in order. A cursor holds one page, and finds the next from the root. */
#include "table/page.h"

static const vx_page *find_page(const vx_table *node, vx_slice key, vx_slice *end) {
    *end = (vx_slice){0};
    while (node->child_count) {
        const vx_table_child *children = ((const vx_table_branch *)node)->children;
        size_t after = 1; /* the first child that starts above the key */
        for (size_t high = node->child_count; after < high;) {
            size_t middle = after + (high - after) / 2;
            if (vx_key_compare(children[middle].start, key) <= 0)
                after = middle + 1;
            else
                high = middle;
        }
        if (after < node->child_count)
            *end = children[after].start;
        node = children[after - 1].node;
    }
    return (const vx_page *)node;
}

uint64_t vx_table_page_revision(const vx_table *table, vx_slice key) {
    vx_slice end;
    return table ? find_page(table, key, &end)->node.revision : 0;
}

void vx_table_cursor_close(vx_table_cursor *cursor) {
    vx_page_contents_release(cursor->contents);
    cursor->contents = NULL;
    cursor->entry = (vx_entry){0};
}

static bool is_past_last(const vx_table_cursor *cursor, vx_slice key) {
    return cursor->last.size && vx_key_compare(key, cursor->last) > 0;
}

/* The key may lie in the page that is left. */
static bool enter_page(vx_table_cursor *cursor, vx_slice key, vx_error *error) {
    const vx_page *page = find_page(cursor->table, key, &cursor->page_end);
    vx_page_contents *contents = vx_page_load(page, cursor->wait, error);
    cursor->index = contents ? vx_page_search(contents, 0, key) : 0;
    vx_table_cursor_close(cursor);
    cursor->contents = contents;
    return contents != NULL;
}

/* Reads the entry at `index`, or the first of a later page. */
static bool arrive(vx_table_cursor *cursor, vx_error *error) {
    cursor->entry = (vx_entry){0};
    while (cursor->index == cursor->contents->count) {
        if (!cursor->page_end.data || is_past_last(cursor, cursor->page_end))
            return true;
        if (!enter_page(cursor, cursor->page_end, error))
            return false;
    }
    vx_entry entry = vx_page_entry(cursor->contents, cursor->index);
    if (!is_past_last(cursor, entry.key))
        cursor->entry = entry;
    return true;
}

bool vx_table_cursor_seek(vx_table_cursor *cursor, vx_slice key, vx_error *error) {
    if (vx_table_count(cursor->table) == 0 || is_past_last(cursor, key)) {
        vx_table_cursor_close(cursor);
        return true;
    }
    bool stays = cursor->entry.key.size && vx_key_compare(cursor->entry.key, key) <= 0 &&
                 (!cursor->page_end.data || vx_key_compare(key, cursor->page_end) < 0);
    if (stays)
        cursor->index = vx_page_search(cursor->contents, cursor->index, key);
    return (stays || enter_page(cursor, key, error)) && arrive(cursor, error);
}

bool vx_table_cursor_next(vx_table_cursor *cursor, vx_error *error) {
    cursor->index++;
    return arrive(cursor, error);
}

bool vx_table_find_revision(const vx_table *table, vx_slice key, vx_wait wait, uint64_t *revision,
                            vx_error *error) {
    vx_table_cursor cursor = {table, wait, .last = key};
    bool ok = vx_table_cursor_seek(&cursor, key, error);
    *revision = cursor.entry.revision;
    vx_table_cursor_close(&cursor);
    return ok;
}

/* ---- Comparing ---- */

typedef struct comparison {
    const vx_table *before;
    vx_wait wait;
    vx_difference_visitor *visitor;
    void *context;
    vx_error *error;
} comparison;

/* An old page and a new one, and the next entry of each. */
typedef struct page_pair {
    const vx_page_contents *before, *after;
    size_t before_index, after_index;
} page_pair;

/* Goes through the old page up to the entry `before_end`, and through the new one up to `end`. */
static bool compare_pages(const comparison *job, page_pair *pair, size_t before_end, vx_slice end) {
    size_t after_end = end.data ? vx_page_search(pair->after, 0, end) : pair->after->count;
    while (pair->before_index < before_end || pair->after_index < after_end) {
        bool has_old = pair->before_index < before_end, has_new = pair->after_index < after_end;
        if (has_old && has_new &&
            vx_slice_equal(vx_page_run(pair->before, pair->before_index, pair->before_index + 1),
                           vx_page_run(pair->after, pair->after_index, pair->after_index + 1))) {
            pair->before_index++;
            pair->after_index++;
            continue;
        }
        vx_entry old = has_old ? vx_page_entry(pair->before, pair->before_index) : (vx_entry){0};
        vx_entry new = has_new ? vx_page_entry(pair->after, pair->after_index) : (vx_entry){0};
        int order = !has_old ? 1 : !has_new ? -1 : vx_key_compare(old.key, new.key);
        if (order < 0)
            new = (vx_entry){.key = old.key};
        if (order > 0)
            old = (vx_entry){.key = new.key};
        pair->before_index += order <= 0;
        pair->after_index += order >= 0;
        if (!job->visitor(job->context, &old, &new, job->error))
            return false;
    }
    return true;
}

/* The old pages under a new one's range are taken one at a time. */
static bool compare_range(const comparison *job, page_pair *pair, vx_slice start, vx_slice end) {
    if (!job->before)
        return compare_pages(job, pair, 0, end);
    for (bool is_last = false; !is_last;) {
        vx_slice old_end;
        vx_page_contents *old =
            vx_page_load(find_page(job->before, start, &old_end), job->wait, job->error);
        if (!old)
            return false;
        is_last = !old_end.data || (end.data && vx_key_compare(end, old_end) <= 0);
        pair->before = old;
        pair->before_index = vx_page_search(old, 0, start);
        bool ok = compare_pages(job, pair, end.data ? vx_page_search(old, 0, end) : old->count,
                                is_last ? end : old_end);
        vx_page_contents_release(old);
        if (!ok)
            return false;
        start = old_end;
    }
    return true;
}

static bool compare_new_page(void *context, const vx_stored_page *page, vx_slice end,
                             vx_slot *slot) {
    const comparison *job = context;
    vx_page_contents *contents = vx_page_load(vx_page_of(slot), job->wait, job->error);
    bool ok = contents && compare_range(job, &(page_pair){.after = contents}, page->start, end);
    vx_page_contents_release(contents);
    return ok;
}

bool vx_table_compare(const vx_table *before, const vx_table *after, uint64_t since, vx_wait wait,
                      vx_difference_visitor *visitor, void *context, vx_error *error) {
    comparison job = {before, wait, visitor, context, error};
    return before == after || vx_table_visit_pages(after, since, compare_new_page, &job);
}
