/* Reads of earlier revisions, made as server/pipeline/lookup.c makes them. */
#include "client_state.h"
#include "internal/rewind.h"
#include "store/history.h"

enum {
    MAX_PAST_BYTES = 64 << 20,
    NO_CUBE = CUBES,
    ALL_CUBES,
};

/* What is to be taken back. */
typedef struct scope {
    size_t cube;
    bool with_data, with_records;
} scope;

static vx_box box_of(scope asked) {
    if (asked.cube >= NO_CUBE)
        return asked.cube == NO_CUBE ? vx_box_none() : vx_box_all();
    /* One cell is enough to take its chunk back, but not the data beside it. */
    size_t first = asked.cube * CUBE_CELLS, last = asked.with_data ? first + CUBE_CELLS - 1 : first;
    return (vx_box){point_of_cell(first), point_of_cell(last)};
}

static vx_world *rewind_world(const client_read *read, scope asked, vx_error *error) {
    const world_view *view = &read->read.view;
    uint64_t revision = read->since->revision;
    if (revision == view->revision)
        return vx_world_retain(view->voxels);
    if (revision < view->history_floor) {
        vx_error_set(error, VX_GONE, "history_gone", "the revision is below the floor");
        return NULL;
    }
    vx_rewind request = {view->voxels,
                         revision,
                         {box_of(asked), asked.with_data, asked.with_records},
                         {history_read_edits, read->span, .oldest = 1},
                         .max_bytes = MAX_PAST_BYTES};
    vx_past past;
    return vx_world_rewind(&request, &past, error) ? past.world : NULL;
}

/* What lies outside the scope stays as it is in the present. */
static void judge_past(const client_read *read, scope asked, const vx_world *past) {
    static contents expected;
    const contents *then = &read->since->holds;
    expected = read->seen->holds;
    for (size_t cube = 0; cube < CUBES; cube++) {
        if (asked.cube != cube && asked.cube != ALL_CUBES)
            continue;
        memcpy(&expected.cells[cube * CUBE_CELLS], &then->cells[cube * CUBE_CELLS], CUBE_CELLS);
        for (size_t number = cube * CUBE_ENTRIES;
             asked.with_data && number < (cube + 1) * CUBE_ENTRIES; number++)
            expected.entries[number] = then->entries[number];
        expected.cube_revisions[cube] = then->cube_revisions[cube];
    }
    for (size_t number = CELL_ENTRIES; asked.with_records && number < ENTRIES; number++)
        expected.entries[number] = then->entries[number];
    sim_require(vx_world_describe(past).revision == read->since->revision,
                "a past has the wrong revision");
    contents_require(past, &expected, "a past");
}

bool past_keep(clients *self, client_read *read) {
    vx_error error;
    if (!read->past && !(read->past = rewind_world(read, (scope){ALL_CUBES, true, true}, &error)))
        read_excuse_history(self, read, &error);
    return read->past != NULL;
}

/* Whether it meets its failing allocation may depend on addresses, so nothing follows from it. */
static void read_part(clients *self, const client_read *read) {
    sim_context *context = self->context;
    scope asked = {.cube = (size_t)sim_pick(context, ALL_CUBES + 1)};
    asked.with_data = sim_chance(context, 70);
    asked.with_records = sim_chance(context, 50);
    bool is_short = sim_chance(context, 2 * context->fault_percent);
    if (is_short)
        vx_alloc_fail_nth(1 + (uint64_t)sim_pick(context, 1 << sim_pick(context, 8)));
    vx_error error = {0};
    vx_world *past = rewind_world(read, asked, &error);
    bool was_short = is_short && !vx_alloc_failure_pending();
    vx_alloc_fail_nth(0);
    context->counts[COUNT_FAILED_ALLOCATIONS] += was_short;
    context->counts[COUNT_PAST_READS] += past && read->since != read->seen;
    if (past)
        judge_past(read, asked, past);
    else if (!was_short || error.status != VX_NO_MEMORY)
        read_excuse_history(self, read, &error);
    vx_world_release(past);
}

void past_read(clients *self, client_read *read) {
    if (!read->past && sim_chance(self->context, 50)) {
        read_part(self, read);
    } else if (past_keep(self, read)) {
        self->context->counts[COUNT_PAST_READS] += read->since != read->seen;
        judge_past(read, (scope){ALL_CUBES, true, true}, read->past);
    }
}
