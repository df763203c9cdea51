/*
 * A table is an ordered map from keys to data: a B-tree that is copied on write. Its branches stay
 * in memory. Its pages, which hold the entries, are stored, loaded and evicted as chunks are. A
 * table never changes once made, so any thread may read one. NULL is the empty table.
 */
#ifndef VX_TABLE_TABLE_H
#define VX_TABLE_TABLE_H

#include "internal/stored.h"
#include "table/entry.h"

typedef struct vx_table vx_table;

/* Retaining returns its argument. */
vx_table *vx_table_retain(const vx_table *table);
void vx_table_release(vx_table *table);

uint64_t vx_table_count(const vx_table *table);
/* Of its newest page. */
uint64_t vx_table_revision(const vx_table *table);
/* Of the page in which a key belongs. */
uint64_t vx_table_page_revision(const vx_table *table, vx_slice key);
/* With the pages that are loaded. Visits every page. */
uint64_t vx_table_memory_bytes(const vx_table *table);

/* As vx_world_open_table. There is at least one page. */
vx_table *vx_table_open(vx_archive *archive, const vx_stored_page *pages, size_t count,
                        vx_error *error);
/* As vx_world_visit_pages. */
bool vx_table_visit_pages(const vx_table *table, uint64_t since, vx_page_visitor *visitor,
                          void *context);
/* Says that no checkpoint is to store the pages of `before` that were replaced after `since`. */
void vx_table_settle(const vx_table *after, const vx_table *before, uint64_t since);

/* ---- Reading ---- */

/* It starts zeroed but for the first three fields, and borrows the table and `last`. */
typedef struct vx_table_cursor {
    const vx_table *table;
    vx_wait wait;
    vx_slice last;  /* unless empty, the cursor ends after this key and loads no page beyond it */
    vx_entry entry; /* all zeros at the end; it lasts until the cursor moves */
    struct vx_page_contents *contents;
    size_t index;
    vx_slice page_end;
} vx_table_cursor;

/* Moves to the first entry whose key is not below this one. */
bool vx_table_cursor_seek(vx_table_cursor *cursor, vx_slice key, vx_error *error);
/* The cursor must be at an entry. */
bool vx_table_cursor_next(vx_table_cursor *cursor, vx_error *error);
void vx_table_cursor_close(vx_table_cursor *cursor);

/* The revision of a key's entry, or 0 if it has none. */
bool vx_table_find_revision(const vx_table *table, vx_slice key, vx_wait wait, uint64_t *revision,
                            vx_error *error);

/* An entry that a table lacks has its key, and nothing else. */
typedef bool vx_difference_visitor(void *context, const vx_entry *before, const vx_entry *after,
                                   vx_error *error);

/* Visits, by rising key, what the writes after `since` have changed in making `after`. */
bool vx_table_compare(const vx_table *before, const vx_table *after, uint64_t since, vx_wait wait,
                      vx_difference_visitor *visitor, void *context, vx_error *error);

/* ---- Writing ---- */

/* What the pages of one write have in common. */
typedef struct vx_table_stamp {
    uint64_t revision;    /* also for the entries that are given with revision 0 */
    bool is_dirty;        /* a checkpoint is to store them */
    uint64_t *bytes_left; /* unless NULL, they are taken out of this; VX_TOO_LARGE if it is less */
} vx_table_stamp;

/*
 * Replaces the caller's reference with one to a table that has a well-formed list of entries
 * written to it. One without data removes its key, and a later one wins. A failure changes nothing.
 */
bool vx_table_write(vx_table **table, vx_slice list, vx_table_stamp stamp, vx_wait wait,
                    vx_error *error);

#endif
