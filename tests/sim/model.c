#include "model.h"

#include <stdlib.h>
#include <string.h>

static const contents EMPTY;

static const contents *present(const model_world *self) {
    return self->latest ? &self->latest->holds : &EMPTY;
}

static uint64_t revision_above(const model_world *self, uint64_t revision) {
    return revision < self->resume_revision ? self->resume_revision : revision + 1;
}

static model_revision *add_revision(model_world *self, const contents *holds) {
    model_revision *next = malloc(sizeof *next);
    sim_require(next, "out of memory");
    *next = (model_revision){self->latest, self->last_made, self->revision, self->lives,
                             .is_forked = self->latest && self->latest->is_forked};
    next->holds = *holds;
    return self->latest = self->last_made = next;
}

/* ---- What an edit makes of a world's contents ---- */

/* Whether the cell has the same value and the same entry in both. */
static bool is_same_cell(const contents *a, const contents *b, size_t cell) {
    size_t number = entry_of_cell(cell);
    return a->cells[cell] == b->cells[cell] &&
           (number == ENTRIES || entry_equal(a->entries[number], b->entries[number]));
}

typedef struct draft {
    contents holds;
    uint64_t revision;
    unsigned dropped;
} draft;

static void set_entry(draft *self, size_t number, datum data) {
    self->holds.entries[number] = (entry){data, data.size_bytes ? self->revision : 0};
}

static void set_voxel(draft *self, size_t cell, uint8_t value) {
    size_t number = entry_of_cell(cell);
    if (number < ENTRIES && self->holds.cells[cell] != value) {
        self->dropped += self->holds.entries[number].revision != 0;
        set_entry(self, number, (datum){0});
    }
    self->holds.cells[cell] = value;
}

static void restore_cell(draft *self, const plan *write, size_t cell) {
    size_t number = entry_of_cell(cell);
    if (!is_same_cell(&self->holds, &write->reverted->holds, cell))
        return;
    set_voxel(self, cell, write->values[cell]);
    if (number < ENTRIES && !datum_equal(self->holds.entries[number].data, write->restored[number]))
        set_entry(self, number, write->restored[number]);
}

/* False if it writes the data of an empty cell. */
static bool write_draft(draft *self, const plan *write) {
    for (size_t cell = 0; cell < CELLS; cell++) {
        if (write->values[cell] == UNTOUCHED)
            continue;
        if (write->reverted)
            restore_cell(self, write, cell);
        else
            set_voxel(self, cell, write->values[cell]);
    }
    for (size_t index = 0; index < write->operation_count; index++) {
        operation next = write->operations[index];
        if (next.sets_voxel)
            set_voxel(self, cell_of_entry(next.number), next.value);
        else if (next.number >= CELL_ENTRIES || self->holds.cells[cell_of_entry(next.number)])
            set_entry(self, next.number, next.data);
        else
            return false;
    }
    return true;
}

static void note_changes(model_revision *self) {
    const contents *before = &self->earlier->holds;
    contents *after = &self->holds;
    for (size_t cell = 0; cell < CELLS; cell++) {
        if (before->cells[cell] != after->cells[cell]) {
            self->changed++;
            after->cube_revisions[cell / CUBE_CELLS] = self->revision;
        }
    }
    for (size_t number = 0; number < CELL_ENTRIES; number++)
        if (!entry_equal(before->entries[number], after->entries[number]))
            after->cube_revisions[number / CUBE_ENTRIES] = self->revision;
}

/* ---- Writes ---- */

static outcome conflict(const char *code) {
    return (outcome){VX_CONFLICT, .code = code};
}

/* A name that was used before goes on with a revision that it has not had. */
static void create(model_world *self, bool by_edit) {
    if (self->lives++ > 0)
        self->revision = revision_above(self, self->revision) - by_edit;
    add_revision(self, &EMPTY);
}

static outcome edit(model_world *self, const plan *write) {
    draft made = {*present(self), .revision = revision_above(self, self->revision)};
    if (!write_draft(&made, write))
        return conflict("cell_empty");
    bool creates = !self->latest;
    if (creates)
        create(self, true);
    self->revision = made.revision;
    model_revision *next = add_revision(self, &made.holds);
    next->actor = write->actor;
    note_changes(next);
    if (write->key >= 0)
        self->receipts[write->key] =
            (model_receipt){write->fingerprint, self->revision, next->changed, ++self->key_count};
    return (outcome){VX_OK, self->revision, next->changed, creates, .dropped = made.dropped};
}

static outcome fork_source(model_world *self, const plan *write) {
    if (self->latest)
        return conflict("world_exists");
    self->lives++;
    self->revision = revision_above(
        self, self->revision > write->source_revision ? self->revision : write->source_revision);
    add_revision(self, &write->source->holds)->is_forked = true;
    return (outcome){VX_OK, self->revision, .created = true};
}

static outcome check_conditions(const model_world *self, const plan *write) {
    const model_revision *latest = self->latest;
    if (latest ? write->must_not_exist : write->must_exist)
        return (outcome){.status = VX_PRECONDITION_FAILED};
    if ((write->kind == PLAN_DELETE && !latest) ||
        (write->reverted && (!latest || latest->life != write->reverted->life)))
        return (outcome){.status = VX_NOT_FOUND};
    if (write->expects_revision && write->expected_revision != (latest ? self->revision : 0))
        return conflict(NULL);
    if (write->expects_cell && write->expected_value != present(self)->cells[write->expected_cell])
        return conflict(NULL);
    if (write->expects_entry &&
        write->expected_entry_revision != present(self)->entries[write->expected_entry].revision)
        return conflict(write->expected_entry < CELL_ENTRIES ? "data_mismatch" : "record_mismatch");
    return (outcome){.status = VX_OK};
}

outcome model_apply(model_world *self, const plan *write) {
    model_receipt earlier = write->key >= 0 ? self->receipts[write->key] : (model_receipt){0};
    if (earlier.number && self->key_count - earlier.number < self->max_keys)
        return earlier.fingerprint == write->fingerprint
                   ? (outcome){VX_OK, earlier.revision, earlier.changed, .replayed = true}
                   : conflict("key_reused");
    outcome result = check_conditions(self, write);
    if (result.status != VX_OK)
        return result;
    switch (write->kind) {
    case PLAN_EDIT:
        return edit(self, write);
    case PLAN_FORK:
        return fork_source(self, write);
    case PLAN_CREATE:
        if ((result.created = !self->latest))
            create(self, false);
        result.revision = self->revision;
        break;
    case PLAN_DELETE:
        self->latest = NULL;
        model_forget_keys(self);
        break;
    }
    return result;
}

void model_forget_keys(model_world *self) {
    memset(self->receipts, 0, sizeof self->receipts);
}

void model_free(model_world *self) {
    for (model_revision *each = self->last_made, *next; each; each = next) {
        next = each->made_before;
        free(each);
    }
}

/* A cell goes back through the actor's changes to it, as far as the latest change by another. */
void model_plan_revert(const model_revision *seen, const model_revision *since, char actor,
                       plan *write) {
    static bool is_closed[CELLS];
    memset(is_closed, 0, sizeof is_closed);
    write->reverted = seen;
    for (const model_revision *each = seen; each != since; each = each->earlier) {
        const contents *before = &each->earlier->holds;
        for (size_t cell = 0; cell < CELLS; cell++) {
            if (is_closed[cell] || is_same_cell(before, &each->holds, cell))
                continue;
            if ((is_closed[cell] = each->actor != actor))
                continue;
            write->values[cell] = before->cells[cell];
            if (entry_of_cell(cell) < ENTRIES)
                write->restored[entry_of_cell(cell)] = before->entries[entry_of_cell(cell)].data;
        }
    }
}
