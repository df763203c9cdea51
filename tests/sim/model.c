#include "model.h"

#include <stdlib.h>
#include <string.h>

#include "voxeld/query.h"

enum {
    SCAN_VOXELS = 4096
};

vx_point grid_point(size_t index) {
    int32_t cube = (int32_t)(index / CUBE_CELLS), cell = (int32_t)(index % CUBE_CELLS);
    return (vx_point){{(cube - 1) * VX_CHUNK_SIDE + cell / (CUBE_SIDE * CUBE_SIDE),
                       cell / CUBE_SIDE % CUBE_SIDE, cell % CUBE_SIDE}};
}

bool grid_read(const vx_world *voxels, grid *out, vx_error *error) {
    static vx_voxel found[SCAN_VOXELS];
    memset(out, 0, sizeof *out);
    for (vx_scan scan = vx_scan_of(vx_box_all()); !scan.done;) {
        size_t count;
        if (!vx_world_scan(voxels, &scan, VX_WAIT, found, SCAN_VOXELS, &count, error))
            return false;
        for (const vx_voxel *voxel = found; voxel < found + count; voxel++) {
            uint32_t x = (uint32_t)(voxel->cell.v[0] + VX_CHUNK_SIDE), y = voxel->cell.v[1],
                     z = voxel->cell.v[2];
            sim_require(x / VX_CHUNK_SIDE < CUBES && x % VX_CHUNK_SIDE < CUBE_SIDE &&
                            y < CUBE_SIDE && z < CUBE_SIDE,
                        "a voxel lies where none was written");
            out->cells[x / VX_CHUNK_SIDE * CUBE_CELLS +
                       (x % VX_CHUNK_SIDE * CUBE_SIDE + y) * CUBE_SIDE + z] = (uint8_t)voxel->value;
        }
    }
    return true;
}

static uint64_t next_revision(const model_world *self) {
    return self->revision < self->resume_revision ? self->resume_revision : self->revision + 1;
}

static model_revision *add_revision(model_world *self) {
    model_revision *next = calloc(1, sizeof *next);
    sim_require(next, "out of memory");
    if (self->latest)
        next->contents = self->latest->contents;
    next->earlier = self->latest;
    next->made_before = self->last_made;
    next->revision = self->revision;
    next->life = self->lives;
    return self->latest = self->last_made = next;
}

/* A name that was used before goes on with a revision that it has not had. */
static void create(model_world *self, bool by_edit) {
    if (self->lives++ > 0) {
        self->first_revision = next_revision(self);
        self->revision = self->first_revision - by_edit;
    }
    add_revision(self);
}

static void edit(model_world *self, const plan *write) {
    self->revision = next_revision(self);
    model_revision *next = add_revision(self);
    next->actor = write->actor;
    for (size_t index = 0; index < CELLS; index++) {
        uint8_t *cell = &next->contents.cells[index], value = write->values.cells[index];
        if (value == UNTOUCHED || (write->only_over && write->only_over->cells[index] != *cell))
            continue;
        next->changed += *cell != value;
        *cell = value;
    }
    if (write->key >= 0)
        self->receipts[write->key] =
            (model_receipt){write->fingerprint, self->revision, next->changed, ++self->key_count};
}

static vx_status check_conditions(const model_world *self, const plan *write) {
    const model_revision *latest = self->latest;
    if (latest ? write->must_not_exist : write->must_exist)
        return VX_PRECONDITION_FAILED;
    if ((write->kind == PLAN_DELETE && !latest) ||
        (write->life && (!latest || latest->life != write->life)))
        return VX_NOT_FOUND;
    if (write->expects_revision && write->expected_revision != (latest ? self->revision : 0))
        return VX_CONFLICT;
    if (write->expects_cell &&
        write->expected_value != (latest ? latest->contents.cells[write->expected_cell] : 0))
        return VX_CONFLICT;
    return VX_OK;
}

outcome model_apply(model_world *self, const plan *write) {
    model_receipt earlier = write->key >= 0 ? self->receipts[write->key] : (model_receipt){0};
    if (earlier.number && self->key_count - earlier.number < self->max_keys)
        return earlier.fingerprint == write->fingerprint
                   ? (outcome){VX_OK, earlier.revision, earlier.changed, .replayed = true}
                   : (outcome){.status = VX_CONFLICT};
    outcome result = {.status = check_conditions(self, write)};
    if (result.status != VX_OK)
        return result;
    if (write->kind == PLAN_DELETE) {
        self->latest = NULL;
        model_forget_keys(self);
        return result;
    }
    if ((result.created = !self->latest))
        create(self, write->kind == PLAN_EDIT);
    if (write->kind == PLAN_EDIT) {
        edit(self, write);
        result.changed = self->latest->changed;
    }
    result.revision = self->revision;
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
    *write->only_over = seen->contents;
    for (const model_revision *each = seen; each != since; each = each->earlier) {
        for (size_t index = 0; index < CELLS; index++) {
            uint8_t before = each->earlier->contents.cells[index];
            if (is_closed[index] || before == each->contents.cells[index])
                continue;
            is_closed[index] = each->actor != actor;
            if (!is_closed[index])
                write->values.cells[index] = before;
        }
    }
}
