/* An edit is a list of operations, applied in order to one draft. */
#include "edit/batch.h"
#include "edit/paste.h"
#include "edit/restore.h"

typedef enum operation_kind {
    OPERATION_SET,
    OPERATION_PASTE,
    OPERATION_RESTORE,
} operation_kind;

typedef struct operation {
    operation_kind kind;
    union {
        vx_batch *batch;
        vx_paste paste;
        vx_restore restore;
    };
} operation;

struct vx_edit {
    vx_buffer operations;
};

static void free_operation(const operation *step) {
    switch (step->kind) {
    case OPERATION_SET:
        vx_batch_free(step->batch);
        break;
    case OPERATION_PASTE:
        vx_world_release(step->paste.source);
        break;
    case OPERATION_RESTORE:
        vx_restore_free(&step->restore);
        break;
    }
}

static bool apply_operation(const operation *step, vx_draft *draft, vx_error *error) {
    bool ok = false;
    switch (step->kind) {
    case OPERATION_SET:
        ok = vx_batch_apply(step->batch, draft, error);
        break;
    case OPERATION_PASTE:
        ok = vx_paste_apply(&step->paste, draft, error);
        break;
    case OPERATION_RESTORE:
        ok = vx_restore_apply(&step->restore, draft, error);
        break;
    }
    return ok;
}

static size_t operation_count(const vx_edit *edit) {
    return edit->operations.size / sizeof(operation);
}

static const operation *operation_at(const vx_edit *edit, size_t number) {
    return (const operation *)edit->operations.data + number;
}

vx_edit *vx_edit_new(vx_error *error) {
    vx_edit *edit = vx_alloc(sizeof *edit);
    if (edit)
        *edit = (vx_edit){0};
    else
        vx_no_memory(error);
    return edit;
}

void vx_edit_free(vx_edit *edit) {
    if (!edit)
        return;
    for (size_t i = 0; i < operation_count(edit); i++)
        free_operation(operation_at(edit, i));
    vx_buffer_free(&edit->operations);
    vx_free(edit);
}

/* Takes over what the operation holds, even on failure. */
static bool append(vx_edit *edit, operation step, vx_error *error) {
    if (!vx_buffer_reserve(&edit->operations, sizeof step)) {
        free_operation(&step);
        return vx_no_memory(error);
    }
    vx_buffer_append(&edit->operations, &step, sizeof step);
    return true;
}

bool vx_edit_set(vx_edit *edit, vx_batch *batch, vx_error *error) {
    return append(edit, (operation){OPERATION_SET, .batch = batch}, error);
}

bool vx_edit_paste(vx_edit *edit, const vx_world *source, vx_point offset, vx_error *error) {
    return vx_paste_check(source, offset, error) &&
           append(edit, (operation){OPERATION_PASTE, .paste = {vx_world_retain(source), offset}},
                  error);
}

bool vx_edit_restore(vx_edit *edit, vx_restore restore, vx_error *error) {
    return append(edit, (operation){OPERATION_RESTORE, .restore = restore}, error);
}

bool vx_edit_apply(const vx_edit *edit, const vx_world *base, vx_wait wait, vx_outcome *outcome,
                   vx_buffer *change, vx_error *error) {
    *outcome = (vx_outcome){0};
    vx_draft draft = vx_draft_of(base, wait);
    bool ok = true;
    for (size_t i = 0; ok && i < operation_count(edit); i++)
        ok = vx_draft_spend(&draft, 1, 0, error) &&
             apply_operation(operation_at(edit, i), &draft, error);
    ok = ok && vx_draft_finish(&draft, outcome, change, error);
    vx_draft_free(&draft);
    return ok;
}
