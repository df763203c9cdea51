/* An edit is a list of operations, applied in order to one draft. */
#include "edit/operation.h"
#include "internal/change.h"

static void free_operation(const vx_operation *step) {
    switch (step->kind) {
    case VX_OPERATION_SET:
        vx_batch_free(step->batch);
        break;
    case VX_OPERATION_PASTE:
        vx_world_release(step->paste.source);
        vx_free(step->paste.names.list);
        break;
    case VX_OPERATION_FILL:
        vx_free(step->fill.replace.values);
        break;
    case VX_OPERATION_COPY:
        vx_free(step->copy.skip.values);
        break;
    case VX_OPERATION_PALETTE:
        vx_free(step->patches.list);
        break;
    case VX_OPERATION_RESTORE:
        vx_restore_free(&step->restore);
        break;
    case VX_OPERATION_ENTRIES:
        vx_free(step->entries.list.data);
        break;
    }
}

static bool apply_operation(const vx_edit *edit, const vx_operation *step, vx_draft *draft,
                            vx_error *error) {
    bool ok = false;
    switch (step->kind) {
    case VX_OPERATION_SET:
        ok = vx_batch_apply(step->batch, draft, error);
        break;
    case VX_OPERATION_PASTE:
        ok = vx_paste_apply(&step->paste, draft, error);
        break;
    case VX_OPERATION_FILL:
        ok = vx_fill_apply(&step->fill, draft, error);
        break;
    case VX_OPERATION_COPY:
        ok = vx_copy_apply(&step->copy, vx_source_of(edit, &step->copy), draft, error);
        break;
    case VX_OPERATION_PALETTE:
        ok = vx_patches_apply(&step->patches, draft, error);
        break;
    case VX_OPERATION_RESTORE:
        ok = vx_restore_apply(&step->restore, draft, error);
        break;
    case VX_OPERATION_ENTRIES:
        ok = vx_entry_writes_apply(&step->entries, draft, error);
        break;
    }
    return ok;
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
    for (size_t i = 0; i < vx_operation_count(edit); i++)
        free_operation(vx_operation_at(edit, i));
    vx_buffer_free(&edit->operations);
    vx_buffer_free(&edit->conditions.cells);
    for (int kind = 0; kind < VX_TABLE_KINDS; kind++)
        vx_buffer_free(&edit->conditions.entries[kind]);
    for (size_t i = 0; i < edit->sources.size / sizeof(vx_copy_source); i++)
        vx_world_release(((vx_copy_source *)edit->sources.data)[i].world);
    vx_buffer_free(&edit->sources);
    vx_buffer_free(&edit->scope);
    vx_free(edit);
}

static bool count_operation(vx_edit *edit, vx_error *error) {
    if (edit->added == VX_EDIT_MAX_OPERATIONS)
        return vx_fail(error, VX_TOO_LARGE, "too_many_ops",
                       "an edit may have at most %d operations", VX_EDIT_MAX_OPERATIONS);
    edit->added++;
    return true;
}

/* Takes over what the operation holds, even on failure. */
static bool append(vx_edit *edit, vx_operation step, vx_error *error) {
    if (!count_operation(edit, error) ||
        (!vx_buffer_reserve(&edit->operations, sizeof step) && !vx_no_memory(error))) {
        free_operation(&step);
        return false;
    }
    vx_buffer_append(&edit->operations, &step, sizeof step);
    return true;
}

bool vx_edit_set(vx_edit *edit, vx_batch *batch, vx_error *error) {
    return append(edit, (vx_operation){VX_OPERATION_SET, .batch = batch}, error);
}

bool vx_edit_paste(vx_edit *edit, const vx_world *source, vx_point offset, vx_error *error) {
    return vx_paste_check(source, offset, error) &&
           append(edit,
                  (vx_operation){VX_OPERATION_PASTE, .paste = {vx_world_retain(source), offset}},
                  error);
}

bool vx_edit_paste_foreign(vx_edit *edit, const vx_world *source, vx_point offset,
                           vx_error *error) {
    if (!vx_paste_check(source, offset, error))
        return false;
    vx_paste paste = {vx_world_retain(source), offset, .is_foreign = true};
    return append(edit, (vx_operation){VX_OPERATION_PASTE, .paste = paste}, error);
}

bool vx_edit_restore(vx_edit *edit, vx_restore restore, vx_error *error) {
    return append(edit, (vx_operation){VX_OPERATION_RESTORE, .restore = restore}, error);
}

bool vx_edit_paste_named(vx_edit *edit, const vx_world *source, vx_point offset,
                         const vx_slice *names, size_t count, vx_error *error) {
    vx_paste paste = {.offset = offset};
    if (!vx_paste_check(source, offset, error) || !vx_names_make(&paste.names, names, count, error))
        return false;
    paste.source = vx_world_retain(source);
    return append(edit, (vx_operation){VX_OPERATION_PASTE, .paste = paste}, error);
}

static bool count_shape(vx_edit *edit, vx_box box, vx_error *error) {
    uint64_t chunks = edit->shape_chunks + vx_count_places(vx_places_under(box));
    if (chunks > VX_EDIT_MAX_SHAPE_CHUNKS)
        return vx_fail(error, VX_TOO_LARGE, "too_many_chunks",
                       "the shapes of one edit may span at most %d chunks together",
                       VX_EDIT_MAX_SHAPE_CHUNKS);
    edit->shape_chunks = chunks;
    return true;
}

uint64_t vx_edit_shape_chunks(const vx_edit *edit) {
    return edit->shape_chunks;
}

static bool append_fill(vx_edit *edit, vx_fill fill, vx_brush brush, vx_error *error) {
    fill.value = brush.value;
    return count_shape(edit, fill.box, error) &&
           (!brush.replace ||
            vx_value_set_make(&fill.replace, brush.replace, brush.replace_count, error)) &&
           append(edit, (vx_operation){VX_OPERATION_FILL, .fill = fill}, error);
}

bool vx_edit_fill(vx_edit *edit, vx_box box, vx_brush brush, vx_error *error) {
    return append_fill(edit, (vx_fill){box, .shape = VX_SHAPE_BOX}, brush, error);
}

bool vx_edit_ellipsoid(vx_edit *edit, vx_box box, vx_brush brush, vx_error *error) {
    return append_fill(edit, (vx_fill){box, .shape = VX_SHAPE_ELLIPSOID}, brush, error);
}

bool vx_edit_cylinder(vx_edit *edit, vx_box box, int axis, vx_brush brush, vx_error *error) {
    VX_ASSERT(axis >= 0 && axis < 3);
    return append_fill(edit, (vx_fill){box, .shape = VX_SHAPE_CYLINDER + axis}, brush, error);
}

bool vx_edit_sphere(vx_edit *edit, vx_point center, double radius, vx_brush brush,
                    vx_error *error) {
    vx_fill fill = {0};
    return vx_sphere_plan(&fill, center, radius, error) && append_fill(edit, fill, brush, error);
}

bool vx_edit_copy_planned(vx_edit *edit, const vx_copy_plan *plan, vx_error *error) {
    vx_copy copy;
    return vx_copy_prepare(&copy, plan, error) && count_shape(edit, copy.to, error) &&
           (!plan->skip_count ||
            vx_value_set_make(&copy.skip, plan->skip, plan->skip_count, error)) &&
           append(edit, (vx_operation){VX_OPERATION_COPY, .copy = copy}, error);
}

bool vx_edit_copy(vx_edit *edit, vx_box from, vx_point to, vx_error *error) {
    return vx_edit_copy_planned(edit, &(vx_copy_plan){from, to, .way = vx_unturned()}, error);
}

bool vx_edit_bind_source(vx_edit *edit, const vx_world *world, bool is_foreign, vx_error *error) {
    if (!vx_buffer_reserve(&edit->sources, sizeof(vx_copy_source)))
        return vx_no_memory(error);
    vx_copy_source source = {vx_world_retain(world), is_foreign};
    vx_buffer_append(&edit->sources, &source, sizeof source);
    return true;
}

bool vx_edit_has_sources(const vx_edit *edit) {
    return edit->sources.size > 0;
}

/* A run of entries is written to its table in one pass. Its first always counts. */
static bool append_entry(vx_edit *edit, vx_table_kind kind, vx_entry entry, bool counts,
                         vx_error *error) {
    if (entry.data.size > VX_DATA_MAX_BYTES)
        return vx_fail(error, VX_TOO_LARGE, "data_too_large", "data has %zu bytes; the limit is %d",
                       entry.data.size, VX_DATA_MAX_BYTES);
    size_t count = vx_operation_count(edit);
    const vx_operation *last = count ? vx_operation_at(edit, count - 1) : NULL;
    if (last && last->kind == VX_OPERATION_ENTRIES && last->entries.kind == kind
            ? counts && !count_operation(edit, error)
            : !append(edit, (vx_operation){VX_OPERATION_ENTRIES, .entries.kind = kind}, error))
        return false;
    vx_buffer *list =
        &((vx_operation *)edit->operations.data)[vx_operation_count(edit) - 1].entries.list;
    size_t size_bytes = list->size;
    vx_entry_write(list, entry);
    list->size = list->failed ? size_bytes : list->size;
    return vx_buffer_check(list, error);
}

static bool append_data(vx_edit *edit, vx_point cell, vx_slice data, bool counts, vx_error *error) {
    vx_cell_key key = vx_key_of_cell(cell);
    return append_entry(edit, VX_TABLE_DATA, (vx_entry){vx_cell_key_slice(&key), data, 0}, counts,
                        error);
}

bool vx_edit_data(vx_edit *edit, vx_point cell, vx_slice data, vx_error *error) {
    return append_data(edit, cell, data, true, error);
}

bool vx_edit_bulk_data(vx_edit *edit, vx_point cell, vx_slice data, vx_error *error) {
    return append_data(edit, cell, data, false, error);
}

bool vx_record_check_key(vx_slice key, vx_error *error) {
    return (key.size > 0 && key.size <= VX_RECORD_MAX_KEY_BYTES) ||
           vx_fail(error, VX_INVALID, "bad_key", "the key has %zu bytes; use 1 to %d", key.size,
                   VX_RECORD_MAX_KEY_BYTES);
}

bool vx_edit_record(vx_edit *edit, vx_slice key, vx_slice data, vx_error *error) {
    return vx_record_check_key(key, error) &&
           append_entry(edit, VX_TABLE_RECORDS, (vx_entry){key, data, 0}, true, error);
}

bool vx_edit_palette(vx_edit *edit, const vx_palette_patch *patches, size_t count,
                     vx_error *error) {
    vx_patches copied;
    return vx_patches_make(&copied, patches, count, error) &&
           append(edit, (vx_operation){VX_OPERATION_PALETTE, .patches = copied}, error);
}

bool vx_edit_expect(vx_edit *edit, vx_voxel voxel, vx_error *error) {
    vx_buffer *cells = &edit->conditions.cells;
    if (cells->size == VX_EDIT_MAX_EXPECTED * sizeof voxel)
        return vx_fail(error, VX_TOO_LARGE, "too_many_conditions",
                       "an edit may expect at most %d cells", VX_EDIT_MAX_EXPECTED);
    vx_buffer_append(cells, &voxel, sizeof voxel);
    return vx_buffer_check(cells, error);
}

static bool expect_entry(vx_edit *edit, vx_table_kind kind, vx_entry entry, vx_error *error) {
    if (edit->conditions.entry_count == VX_EDIT_MAX_EXPECTED)
        return vx_fail(error, VX_TOO_LARGE, "too_many_conditions",
                       "an edit may expect at most %d cells' data and records",
                       VX_EDIT_MAX_EXPECTED);
    edit->conditions.entry_count++;
    vx_entry_write(&edit->conditions.entries[kind], entry);
    return vx_buffer_check(&edit->conditions.entries[kind], error);
}

bool vx_edit_expect_data(vx_edit *edit, vx_point cell, uint64_t revision, vx_error *error) {
    vx_cell_key key = vx_key_of_cell(cell);
    return expect_entry(edit, VX_TABLE_DATA,
                        (vx_entry){vx_cell_key_slice(&key), .revision = revision}, error);
}

bool vx_edit_expect_record(vx_edit *edit, vx_slice key, uint64_t revision, vx_error *error) {
    return vx_record_check_key(key, error) &&
           expect_entry(edit, VX_TABLE_RECORDS, (vx_entry){key, .revision = revision}, error);
}

void vx_edit_require_report(vx_edit *edit) {
    edit->requires_report = true;
}

/* Each changed cell has two values, so few of them cannot have too many. */
static bool check_report(vx_outcome *outcome, vx_buffer *change, size_t start, vx_error *error) {
    if (outcome->changed <= VX_SUMMARY_MAX_VALUES / 2)
        return true;
    vx_report report;
    bool ok =
        vx_change_report((vx_slice){change->data + start, change->size - start}, &report, error);
    vx_report_free(&report);
    if (!ok) {
        vx_world_release(outcome->world);
        *outcome = (vx_outcome){0};
        change->size = start;
    }
    return ok;
}

void vx_edit_expect_revision(vx_edit *edit, uint64_t revision) {
    edit->conditions.has_revision = true;
    edit->conditions.revision = revision;
    edit->conditions.passes_missing = false;
}

bool vx_edit_apply(const vx_edit *edit, const vx_world *base, vx_wait wait, vx_outcome *outcome,
                   vx_buffer *change, vx_error *error) {
    *outcome = (vx_outcome){0};
    vx_draft draft = vx_draft_of(base, wait);
    draft.unlimited = edit->admitted;
    draft.scope = vx_buffer_slice(&edit->scope);
    bool ok = vx_conditions_check(&edit->conditions, &draft, error);
    for (size_t i = 0; ok && i < vx_operation_count(edit); i++)
        ok = vx_draft_spend(&draft, 1, 0, error) &&
             apply_operation(edit, vx_operation_at(edit, i), &draft, error);
    size_t start = change ? change->size : 0;
    ok = ok && vx_draft_finish(&draft, outcome, change, error) &&
         (!change || !edit->requires_report || check_report(outcome, change, start, error));
    vx_draft_free(&draft);
    return ok;
}
