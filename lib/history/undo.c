/*
 * At each cell an edit is in force or undone. It is undone there if a revert that is in force there
 * has it in its scope, and reverts are edits too. The cell should hold what the last edit in force,
 * other than a revert, wrote to it. That rule does not depend on the order of the reverts.
 *
 * Only later edits decide about an earlier one, so a pass from newest to oldest finds where each
 * revert is in force. One that is may reach further back than the new revert, which then has to
 * start there too. A pass from oldest to newest then hands the changes to a vx_revert.
 *
 * What a revert wrote can be worked out again only while all the edits that went into it are kept.
 * After that it counts as a plain edit, and so do the reverts that built on it, which share its
 * reach.
 *
 * Each pass reads the history once, and tests each edit against the reverts whose scopes span it.
 */
#include <stdlib.h>

#include "edit/change.h"
#include "edit/operation.h"
#include "history/revert.h"
#include "internal/undo.h"

static void scope_encode(const vx_undo_scope *scope, vx_buffer *out) {
    vx_buffer_varint(out, scope->first);
    vx_buffer_varint(out, scope->last);
    vx_buffer_varint(out, scope->reach);
    vx_buffer_append(out, &scope->box, sizeof scope->box);
    vx_buffer_append(out, scope->actors.data, scope->actors.size);
}

/* The scope borrows from `bytes`. VX_DAMAGED if they are malformed. */
static bool scope_decode(vx_slice bytes, vx_undo_scope *scope, vx_error *error) {
    vx_reader reader = vx_reader_of(bytes);
    scope->first = vx_read_varint(&reader);
    scope->last = vx_read_varint(&reader);
    scope->reach = vx_read_varint(&reader);
    vx_read_into(&reader, &scope->box, sizeof scope->box);
    vx_reader actors = reader;
    scope->actors = vx_read_slice(&reader, vx_reader_left(&reader));
    while (!actors.failed && vx_reader_left(&actors))
        vx_read_sized(&actors);
    return (!actors.failed && scope->reach > 0 && scope->reach <= scope->first) ||
           vx_fail(error, VX_DAMAGED, "damaged_change", "change: its revert's scope is malformed");
}

bool vx_scope_includes(const vx_undo_scope *scope, uint64_t revision, vx_slice actor) {
    if (revision < scope->first || revision > scope->last)
        return false;
    for (vx_reader listed = vx_reader_of(scope->actors); vx_reader_left(&listed);)
        if (vx_slice_equal(vx_read_sized(&listed), actor))
            return true;
    return scope->actors.size == 0;
}

enum {
    MAX_BOXES_PER_REVERT = 4096
};

typedef struct past_revert {
    struct past_revert *older;
    uint64_t revision;
    vx_slice actor;
    vx_undo_scope scope;
    vx_buffer in_force; /* of vx_box, disjoint and within the new revert's box */
    uint8_t bytes[];    /* of the slices */
} past_revert;

typedef struct plan {
    const vx_undo_scope *asked;
    vx_history history;
    uint64_t bytes_left;
    uint64_t first;     /* the oldest edit that matters */
    uint64_t reach;     /* the oldest that went into the standing reverts, or `first` */
    past_revert *found; /* not judged yet, newest first */
    vx_buffer standing; /* of past_revert pointers, owned: those in force somewhere */
    vx_buffer spanning; /* those of them whose scopes span the revision at hand */
    size_t begun;       /* on the way forward: how many of `standing` have been in `spanning` */
    vx_buffer undone;   /* of vx_box: where the edit at hand is undone */
    vx_revert *cells;
} plan;

static past_revert **reverts_in(const vx_buffer *list, size_t *count) {
    *count = list->size / sizeof(past_revert *);
    return (past_revert **)list->data;
}

static const vx_box *boxes_in(const vx_buffer *list, size_t *count) {
    *count = list->size / sizeof(vx_box);
    return (const vx_box *)list->data;
}

static void free_revert(past_revert *revert) {
    vx_buffer_free(&revert->in_force);
    vx_free(revert);
}

static void forget_reverts(plan *self) {
    for (past_revert *older; self->found; self->found = older) {
        older = self->found->older;
        free_revert(self->found);
    }
    size_t count;
    past_revert **standing = reverts_in(&self->standing, &count);
    for (size_t i = 0; i < count; i++)
        free_revert(standing[i]);
    vx_buffer_free(&self->standing);
    vx_buffer_free(&self->spanning);
}

static bool too_many_reverts(vx_error *error) {
    return vx_fail(error, VX_TOO_LARGE, "revert_too_large",
                   "the revert overlaps too many earlier ones; do it one smaller box at a time");
}

static bool spend(plan *self, uint64_t size_bytes, vx_error *error) {
    if (size_bytes > self->bytes_left)
        return too_many_reverts(error);
    self->bytes_left -= size_bytes;
    return true;
}

/* Leaves in `spanning` the reverts whose scopes reach into these revisions. */
static void keep_spanning(plan *self, uint64_t first, uint64_t last) {
    size_t count, kept = 0;
    past_revert **spanning = reverts_in(&self->spanning, &count);
    for (size_t i = 0; i < count; i++)
        if (spanning[i]->scope.first <= last && spanning[i]->scope.last >= first)
            spanning[kept++] = spanning[i];
    self->spanning.size = kept * sizeof(past_revert *);
}

static bool find_where_undone(plan *self, uint64_t revision, vx_slice actor, vx_error *error) {
    self->undone.size = 0;
    if (vx_scope_includes(self->asked, revision, actor)) {
        vx_buffer_append(&self->undone, &self->asked->box, sizeof(vx_box));
        return vx_buffer_check(&self->undone, error);
    }
    size_t count;
    past_revert **spanning = reverts_in(&self->spanning, &count);
    for (size_t i = 0; i < count; i++)
        if (vx_scope_includes(&spanning[i]->scope, revision, actor))
            vx_buffer_append(&self->undone, spanning[i]->in_force.data, spanning[i]->in_force.size);
    return vx_buffer_check(&self->undone, error);
}

/* A revert that reaches beyond the history is not one any more. */
static bool read_scope(const plan *self, const vx_past_edit *edit, bool *is_revert,
                       vx_undo_scope *scope, vx_error *error) {
    vx_change_reader change;
    if (!vx_change_open(&change, edit->change, error) ||
        (change.scope.size && !scope_decode(change.scope, scope, error)))
        return false;
    *is_revert = change.scope.size && scope->reach >= self->history.oldest;
    return true;
}

/* ---- From newest to oldest ---- */

static bool note_if_revert(void *context, const vx_past_edit *edit, vx_error *error) {
    plan *self = context;
    bool is_revert;
    vx_undo_scope scope;
    if (!read_scope(self, edit, &is_revert, &scope, error))
        return false;
    if (!is_revert || !vx_box_overlaps(scope.box, self->asked->box))
        return true;
    size_t size_bytes = sizeof(past_revert) + edit->actor.size + scope.actors.size;
    if (!spend(self, size_bytes, error))
        return false;
    past_revert *revert = vx_alloc(size_bytes);
    if (!revert)
        return vx_no_memory(error);
    *revert = (past_revert){.older = self->found, .revision = edit->revision, .scope = scope};
    revert->actor = (vx_slice){revert->bytes, edit->actor.size};
    revert->scope.actors.data = revert->bytes + edit->actor.size;
    if (edit->actor.size)
        memcpy(revert->bytes, edit->actor.data, edit->actor.size);
    if (scope.actors.size)
        memcpy(revert->bytes + edit->actor.size, scope.actors.data, scope.actors.size);
    self->found = revert;
    return true;
}

/* Appends what is left of `box` without `hole`, as up to six boxes. */
static void append_difference(vx_buffer *out, vx_box box, vx_box hole) {
    if (!vx_box_overlaps(box, hole)) {
        vx_buffer_append(out, &box, sizeof box);
        return;
    }
    for (int axis = 0; axis < 3; axis++) {
        if (box.min.v[axis] < hole.min.v[axis]) {
            vx_box below = box;
            below.max.v[axis] = hole.min.v[axis] - 1;
            vx_buffer_append(out, &below, sizeof below);
            box.min.v[axis] = hole.min.v[axis];
        }
        if (box.max.v[axis] > hole.max.v[axis]) {
            vx_box above = box;
            above.min.v[axis] = hole.max.v[axis] + 1;
            vx_buffer_append(out, &above, sizeof above);
            box.max.v[axis] = hole.max.v[axis];
        }
    }
}

static bool cut_out(vx_buffer *region, vx_box hole, vx_error *error) {
    vx_buffer whole = vx_buffer_take(region);
    size_t count;
    const vx_box *boxes = boxes_in(&whole, &count);
    for (size_t i = 0; i < count; i++)
        append_difference(region, boxes[i], hole);
    vx_buffer_free(&whole);
    return vx_buffer_check(region, error) &&
           (region->size <= MAX_BOXES_PER_REVERT * sizeof hole || too_many_reverts(error));
}

static bool find_where_in_force(plan *self, past_revert *revert, vx_error *error) {
    keep_spanning(self, 0, revert->revision);
    vx_box box = vx_box_intersection(revert->scope.box, self->asked->box);
    vx_buffer_append(&revert->in_force, &box, sizeof box);
    if (!vx_buffer_check(&revert->in_force, error) ||
        !find_where_undone(self, revert->revision, revert->actor, error))
        return false;
    size_t count;
    const vx_box *holes = boxes_in(&self->undone, &count);
    for (size_t i = 0; i < count && revert->in_force.size; i++)
        if (vx_box_overlaps(box, holes[i]) && !cut_out(&revert->in_force, holes[i], error))
            return false;
    return spend(self, revert->in_force.capacity, error);
}

static bool judge_found(plan *self, vx_error *error) {
    for (past_revert *revert; (revert = self->found);) {
        if (!find_where_in_force(self, revert, error))
            return false;
        if (!vx_buffer_reserve(&self->standing, sizeof(past_revert *)) ||
            !vx_buffer_reserve(&self->spanning, sizeof(past_revert *)))
            return vx_no_memory(error);
        self->found = revert->older;
        if (!revert->in_force.size) {
            free_revert(revert);
            continue;
        }
        vx_buffer_append(&self->standing, &revert, sizeof(past_revert *));
        vx_buffer_append(&self->spanning, &revert, sizeof(past_revert *));
        if (revert->scope.first < self->first)
            self->first = revert->scope.first;
        if (revert->scope.reach < self->reach)
            self->reach = revert->scope.reach;
    }
    return true;
}

static bool judge_reverts(plan *self, vx_error *error) {
    const vx_history *history = &self->history;
    for (uint64_t last = self->asked->last, first; (first = self->first) <= last; last = first - 1)
        if (!history->read(history->source, first, last, note_if_revert, self, error) ||
            !judge_found(self, error))
            return false;
    return true;
}

/* ---- From oldest to newest ---- */

static int compare_firsts(const void *a, const void *b) {
    uint64_t left = (*(past_revert *const *)a)->scope.first;
    uint64_t right = (*(past_revert *const *)b)->scope.first;
    return (left > right) - (left < right);
}

static bool add_edit(void *context, const vx_past_edit *edit, vx_error *error) {
    plan *self = context;
    bool is_revert;
    vx_undo_scope scope;
    if (!read_scope(self, edit, &is_revert, &scope, error))
        return false;
    /* What a revert wrote follows from the other edits, so it shields none of them. */
    if (is_revert)
        return vx_revert_add(self->cells, edit->change, true, error);
    size_t count;
    past_revert **standing = reverts_in(&self->standing, &count);
    for (; self->begun < count && standing[self->begun]->scope.first <= edit->revision;
         self->begun++)
        vx_buffer_append(&self->spanning, &standing[self->begun], sizeof(past_revert *));
    keep_spanning(self, edit->revision, UINT64_MAX);
    if (!vx_buffer_check(&self->spanning, error) ||
        !find_where_undone(self, edit->revision, edit->actor, error))
        return false;
    const vx_box *boxes = boxes_in(&self->undone, &count);
    return vx_revert_add_within(self->cells, edit->change, boxes, count, error);
}

static bool restore_cells(plan *self, vx_edit *edit, const vx_world *seen, uint64_t max_bytes,
                          vx_error *error) {
    size_t count;
    past_revert **standing = reverts_in(&self->standing, &count);
    if (count)
        qsort(standing, count, sizeof(past_revert *), compare_firsts);
    self->spanning.size = 0;
    const vx_history *history = &self->history;
    self->cells = vx_revert_new(self->asked->box, max_bytes, error);
    bool ok =
        self->cells &&
        history->read(history->source, self->first, self->asked->last, add_edit, self, error) &&
        vx_edit_revert(edit, self->cells, seen, error);
    vx_revert_free(self->cells);
    return ok;
}

bool vx_edit_undo(vx_edit *edit, const vx_undo_scope *scope, vx_history history,
                  const vx_world *seen, uint64_t max_bytes, vx_error *error) {
    if (scope->first > scope->last)
        return true;
    plan self = {.asked = scope,
                 .history = history,
                 .bytes_left = max_bytes,
                 .first = scope->first,
                 .reach = scope->first};
    bool ok = judge_reverts(&self, error) && restore_cells(&self, edit, seen, max_bytes, error);
    forget_reverts(&self);
    vx_buffer_free(&self.undone);
    if (!ok)
        return false;
    vx_undo_scope recorded = *scope;
    recorded.reach = self.reach;
    scope_encode(&recorded, &edit->scope);
    return vx_buffer_check(&edit->scope, error);
}
