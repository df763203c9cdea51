/* What an edit is made of. */
#ifndef VX_EDIT_OPERATION_H
#define VX_EDIT_OPERATION_H

#include "edit/batch.h"
#include "edit/conditions.h"
#include "edit/data.h"
#include "edit/paste.h"
#include "edit/restore.h"
#include "edit/shapes.h"
#include "internal/assert.h"

typedef enum vx_operation_kind {
    VX_OPERATION_SET,
    VX_OPERATION_PASTE,
    VX_OPERATION_FILL,
    VX_OPERATION_COPY,
    VX_OPERATION_PALETTE,
    VX_OPERATION_RESTORE,
    VX_OPERATION_ENTRIES,
} vx_operation_kind;

typedef struct vx_operation {
    vx_operation_kind kind;
    union {
        vx_batch *batch;
        vx_paste paste;
        vx_fill fill;
        vx_copy copy;
        vx_patches patches;
        vx_restore restore;
        vx_entry_writes entries;
    };
} vx_operation;

struct vx_edit {
    vx_conditions conditions;
    vx_buffer operations;
    size_t added;      /* operations, of which a run of entries is kept as one */
    vx_buffer sources; /* of vx_copy_source */
    vx_buffer scope;   /* of a revert, encoded: see history/undo.c */
    uint64_t shape_chunks;
    bool requires_report;
    bool admitted; /* it was decoded, so its sender has held it to the limit on memory */
};

static inline size_t vx_operation_count(const vx_edit *edit) {
    return edit->operations.size / sizeof(vx_operation);
}

static inline const vx_operation *vx_operation_at(const vx_edit *edit, size_t number) {
    return (const vx_operation *)edit->operations.data + number;
}

static inline vx_copy_source vx_source_of(const vx_edit *edit, const vx_copy *copy) {
    VX_ASSERT(copy->source <= edit->sources.size / sizeof(vx_copy_source));
    return copy->source ? ((const vx_copy_source *)edit->sources.data)[copy->source - 1]
                        : (vx_copy_source){0};
}

#endif
