/* Tables whose keys are cells. Any thread may call these. */
#ifndef VX_TABLE_CELLS_H
#define VX_TABLE_CELLS_H

#include "table/table.h"

enum {
    VX_CELL_KEY_BYTES = 12
};

/* The numbers of the 16 children on the way to a cell, six bits each. Keys sort in tree order. */
typedef struct vx_cell_key {
    uint8_t bytes[VX_CELL_KEY_BYTES];
} vx_cell_key;

vx_cell_key vx_key_of_cell(vx_point cell);
/* A key of another length gives some cell. */
vx_point vx_cell_of_key(vx_slice key);

static inline vx_slice vx_cell_key_slice(const vx_cell_key *key) {
    return (vx_slice){key->bytes, sizeof key->bytes};
}

/* Appends to a list of entries. */
void vx_cell_entry_write(vx_buffer *out, vx_point cell, uint64_t revision, vx_slice data);

/* As vx_world_visit_data. */
bool vx_table_visit_box(const vx_table *table, vx_box box, const vx_point *start, vx_wait wait,
                        vx_data_visitor *visitor, void *context, vx_error *error);

#endif
