/*
 * What a world holds beside its voxels: data in cells, and records under keys. To the engine, data
 * is any bytes, and no bytes is none. Any thread may call these.
 */
#ifndef VX_INTERNAL_DATA_H
#define VX_INTERNAL_DATA_H

#include "voxeld/edit.h"

enum {
    VX_DATA_MAX_BYTES = 256 << 10,
    VX_RECORD_MAX_KEY_BYTES = 255,
    /* Of the entries that one edit writes, and again of those that it replaces or removes. */
    VX_EDIT_MAX_DATA_BYTES = 256 << 20,
    VX_ENTRY_OVERHEAD_BYTES = 64, /* what an entry counts for there, beside its key and data */
};

typedef enum vx_table_kind {
    VX_TABLE_DATA,
    VX_TABLE_RECORDS,
    VX_TABLE_KINDS,
} vx_table_kind;

/* ---- Reading. With VX_NO_WAIT, needing a page that is not loaded is VX_WOULD_BLOCK. ---- */

typedef struct vx_entry {
    vx_slice key;
    vx_slice data;
    uint64_t revision; /* of the edit that last wrote it */
} vx_entry;

/* Negative, 0 or positive. A key comes before those that it starts. */
static inline int vx_key_compare(vx_slice a, vx_slice b) {
    size_t shared = a.size < b.size ? a.size : b.size;
    int order = shared ? memcmp(a.data, b.data, shared) : 0;
    return order ? order : (a.size > b.size) - (a.size < b.size);
}

/* Both take constant time. In one world, a table holds the same whenever the two are the same. */
uint64_t vx_world_count_entries(const vx_world *world, vx_table_kind kind);
uint64_t vx_world_table_revision(const vx_world *world, vx_table_kind kind);

/* The entry lasts for the call. Returns false to stop the visit, which is no failure. */
typedef bool vx_data_visitor(void *context, vx_point cell, const vx_entry *entry);
typedef bool vx_record_visitor(void *context, const vx_entry *entry);

/* In tree order, from `start` on unless that is NULL. The cost follows what the box holds. */
bool vx_world_visit_data(const vx_world *world, vx_box box, const vx_point *start, vx_wait wait,
                         vx_data_visitor *visitor, void *context, vx_error *error);
/* In the order of their bytes, from the key `first` to `last`. */
bool vx_world_visit_records(const vx_world *world, vx_slice first, vx_slice last, vx_wait wait,
                            vx_record_visitor *visitor, void *context, vx_error *error);

/* ---- Writing. Keys and data are copied. ---- */

/* Applying it is VX_CONFLICT if the cell is empty by then. */
bool vx_edit_data(vx_edit *edit, vx_point cell, vx_slice data, vx_error *error);
/* The same, but a run of these counts as one operation. The caller bounds their memory. */
bool vx_edit_bulk_data(vx_edit *edit, vx_point cell, vx_slice data, vx_error *error);
bool vx_edit_record(vx_edit *edit, vx_slice key, vx_slice data, vx_error *error);

/* Adds to a sum of entries' weights. VX_TOO_LARGE past VX_EDIT_MAX_DATA_BYTES. */
bool vx_data_count(uint64_t *total_bytes, uint64_t weight, vx_error *error);

/* Conditions, as vx_edit_expect. `revision` is the one that last wrote the entry, or 0 for none. */
bool vx_edit_expect_data(vx_edit *edit, vx_point cell, uint64_t revision, vx_error *error);
bool vx_edit_expect_record(vx_edit *edit, vx_slice key, uint64_t revision, vx_error *error);

/* VX_INVALID unless a record may have this key. */
bool vx_record_check_key(vx_slice key, vx_error *error);

#endif
