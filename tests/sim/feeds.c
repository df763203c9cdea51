/* Following a world's history, and reverting a part of it. */
#include <inttypes.h>

#include "client_state.h"
#include "store/history.h"
#include "voxeld/change.h"
#include "voxeld/revert.h"

enum {
    MAX_REVERT_BYTES = 64 << 20
};

typedef struct feeding {
    clients *owner;
    const client_read *read;
    const model_revision *position;
    vx_revert *revert;
    char reverted_actor;
} feeding;

/* A change, replayed on nothing, leaves the new values of the cells and entries that it changed. */
static void judge_change(const edit_record *record, const model_revision *expected) {
    static contents found;
    const contents *before = &expected->earlier->holds, *after = &expected->holds;
    vx_error error;
    vx_world *blank = vx_world_new(&error),
             *replayed = blank ? vx_change_replay(blank, record->change, &error) : NULL;
    REQUIRE_OK(replayed, &error);
    contents_read(replayed, &found);
    for (size_t cell = 0; cell < CELLS; cell++)
        sim_require(found.cells[cell] ==
                        (after->cells[cell] != before->cells[cell] ? after->cells[cell] : 0),
                    "the history has a wrong change at revision %" PRIu64, record->revision);
    for (size_t number = 0; number < ENTRIES; number++) {
        entry written = after->entries[number];
        sim_require(datum_equal(found.entries[number].data,
                                written.revision == record->revision ? written.data : (datum){0}),
                    "the history has a wrong entry at revision %" PRIu64, record->revision);
    }
    vx_world_release(replayed);
    vx_world_release(blank);
}

static store_step feed_edit(void *context, const edit_record *record, vx_error *error) {
    feeding *self = context;
    const model_revision *next = self->read->seen;
    sim_require(next != self->position, "the history goes on past its end");
    while (next->earlier != self->position)
        next = next->earlier;
    sim_require(record->revision == next->revision && record->changed == next->changed &&
                    record->actor.data[0] == (uint8_t)next->actor,
                "the history has revision %" PRIu64 " where %" PRIu64 " should be",
                record->revision, next->revision);
    judge_change(record, next);
    self->position = next;
    self->owner->context->counts[COUNT_FEED_EDITS]++;
    return vx_revert_add(self->revert, record->change, next->actor == self->reverted_actor, error)
               ? STORE_NEXT
               : STORE_FAIL;
}

static void send_revert(clients *self, core *server, const feeding *fed, uint64_t now_ms) {
    const client_read *read = fed->read;
    vx_error error;
    vx_edit *edit = vx_edit_new(&error);
    REQUIRE_OK(edit && vx_edit_revert(edit, fed->revert, read->read.view.voxels, &error), &error);
    client_write *next = write_new(read->target, PLAN_EDIT);
    next->write = (world_write){
        .edit = edit, .same_world = true, .first_revision = read->read.view.first_revision};
    next->model.actor = 'z';
    model_plan_revert(read->seen, read->since, fed->reverted_actor, &next->model);
    write_send(self, server, next, now_ms);
}

void feed_follow(clients *self, core *server, const client_read *read, uint64_t now_ms) {
    vx_error error;
    feeding fed = {self, read, read->since, vx_revert_new(vx_box_all(), MAX_REVERT_BYTES, &error),
                   (char)('x' + sim_pick(self->context, 2))};
    if (history_read(read->span, (history_start){HISTORY_AFTER_REVISION, read->since->revision},
                     feed_edit, &fed, &error)) {
        sim_require(fed.position == read->seen, "the history ends early");
        if (self->waiting < MAX_WAITING && sim_chance(self->context, 50))
            send_revert(self, server, &fed, now_ms);
    } else {
        read_excuse_history(self, read, &error);
    }
    vx_revert_free(fed.revert);
}
