/*
 * Answers come in the order in which they became true, so the model takes each write as it is
 * answered, and every read must then show the model's latest revision exactly.
 */
#include "clients.h"

#include <inttypes.h>
#include <stdlib.h>

#include "internal/container.h"
#include "model.h"
#include "store/history.h"
#include "voxeld/change.h"
#include "voxeld/revert.h"

enum {
    MAX_WORLDS = 4,
    MAX_WAITING = 12,
    MAX_KEPT_READS = 4,
    MAX_REVERT_BYTES = 64 << 20,
};

typedef struct client_write {
    world_write write;
    struct client_world *target;
    plan model;
    ordered_write ordered;
    vx_buffer encoded;
    journal_record *record; /* that its latest attempt has made */
    bool is_answered;       /* as of unknown outcome */
    TAILQ_ENTRY(client_write) link;
} client_write;

typedef struct client_world {
    char name[2];
    model_world model;
    TAILQ_HEAD(, client_write) open_writes; /* waiting or in doubt, in the order of their sending */
    bool is_in_doubt;
    /* In a shared journal. */
    uint64_t settled_sequence, sent_sequence;
} client_world;

typedef struct client_read {
    world_read read;
    client_world *target;
    const model_revision *seen, *since;
    history_span *span;
} client_read;

struct clients {
    sim_context *context;
    store *db;
    client_habits habits;
    bool is_deaf;
    size_t waiting;
    client_world worlds[MAX_WORLDS];
    client_read *kept[MAX_KEPT_READS];
};

static void *allocate(size_t size_bytes) {
    void *memory = calloc(1, size_bytes);
    sim_require(memory, "out of memory");
    return memory;
}

/* The clients' own work must not meet a failure that is meant for the core. */
#define REQUIRE_OK(call, error) sim_require(call, "%s: %s", #call, (error)->message)

clients *clients_new(sim_context *context, store *db, client_habits habits) {
    clients *self = allocate(sizeof *self);
    *self = (clients){context, db, .habits = habits};
    for (int index = 0; index < MAX_WORLDS; index++) {
        self->worlds[index] =
            (client_world){{(char)('a' + index)}, .model.max_keys = habits.max_keys};
        TAILQ_INIT(&self->worlds[index].open_writes);
    }
    return self;
}

void clients_free(clients *self) {
    for (int index = 0; index < MAX_WORLDS; index++)
        model_free(&self->worlds[index].model);
    free(self);
}

size_t clients_waiting(const clients *self) {
    return self->waiting;
}

/* Has one of the core's next allocations fail, or none. */
static void maybe_fail_allocation(clients *self) {
    if (sim_chance(self->context, self->context->fault_percent / 2)) {
        sim_fault(self->context, COUNT_FAILED_ALLOCATIONS);
        vx_alloc_fail_nth(1);
    }
}

/* ---- Making writes ---- */

static client_write *new_write(client_world *target) {
    client_write *self = allocate(sizeof *self);
    self->target = target;
    self->model.key = -1;
    memset(&self->model.values, UNTOUCHED, sizeof self->model.values);
    return self;
}

static void free_write(client_write *self) {
    TAILQ_REMOVE(&self->target->open_writes, self, link);
    record_release(self->record);
    vx_edit_free(self->write.edit);
    vx_buffer_free(&self->encoded);
    free(self->model.only_over);
    free(self);
}

/* A few cells near a cube's corner, so that edits often meet. */
static size_t pick_cell(test_random *random) {
    return (size_t)(test_random_int(random, 0, CUBES - 1) * CUBE_CELLS +
                    test_random_int(random, 0, 5));
}

static void plan_cells(plan *write, test_random *random, bool is_bulk) {
    for (int64_t count = is_bulk ? 0 : test_random_int(random, 0, 3); count > 0; count--)
        write->values.cells[pick_cell(random)] = (uint8_t)test_random_int(random, 0, 3);
    for (int64_t count = is_bulk ? test_random_int(random, 1, 2) : 0; count > 0; count--) {
        uint8_t *cube = &write->values.cells[test_random_int(random, 0, CUBES - 1) * CUBE_CELLS];
        bool is_noise = test_random_int(random, 0, 1);
        memset(cube, test_random_int(random, 0, 2) ? 0 : 4, CUBE_CELLS);
        for (size_t index = 0; is_noise && index < CUBE_CELLS; index++)
            cube[index] = (uint8_t)(5 + test_random_bits(random) % 2);
    }
}

static void build_edit(client_write *self) {
    static vx_voxel voxels[CELLS];
    const plan *write = &self->model;
    size_t count = 0;
    for (size_t index = 0; index < CELLS; index++)
        if (write->values.cells[index] != UNTOUCHED)
            voxels[count++] = (vx_voxel){grid_point(index), write->values.cells[index]};
    vx_error error;
    vx_edit *edit = self->write.edit = vx_edit_new(&error);
    vx_batch *batch = vx_batch_new(&error);
    REQUIRE_OK(edit && batch && vx_batch_add(batch, voxels, count, &error) &&
                   vx_edit_set(edit, batch, &error),
               &error);
    if (write->expects_cell)
        REQUIRE_OK(
            vx_edit_expect(
                edit, (vx_voxel){grid_point(write->expected_cell), write->expected_value}, &error),
            &error);
    if (write->expects_revision)
        vx_edit_expect_revision(edit, write->expected_revision);
}

/* The fingerprint decides the cells, so one that comes again with its key is a retry. */
static void plan_edit(clients *self, client_write *next) {
    sim_context *context = self->context;
    plan *write = &next->model;
    write->actor = (char)('x' + sim_pick(context, 2));
    write->key = sim_chance(context, 40) ? sim_pick(context, MODEL_KEYS) : -1;
    write->fingerprint = write->key >= 0 ? (uint64_t)(4 * write->key + sim_pick(context, 4) / 3)
                                         : test_random_bits(&context->random);
    test_random random = {write->fingerprint + (context->seed << 8)};
    plan_cells(write, &random, test_random_int(&random, 0, 99) < self->habits.bulk_percent);
    write->expects_cell = sim_chance(context, 15);
    write->expected_cell = pick_cell(&context->random);
    write->expected_value = (uint8_t)sim_pick(context, 2);
    write->expects_revision = sim_chance(context, 10);
    write->expected_revision = next->target->model.revision + (uint64_t)sim_pick(context, 3);
    build_edit(next);
}

/* After a write that was not applied, a follower starts again from what is durable. */
static void order_write(client_write *self, uint64_t now_ms) {
    client_world *target = self->target;
    vx_error error;
    if (self->write.edit)
        REQUIRE_OK(vx_edit_encode(self->write.edit, &self->encoded, &error), &error);
    if (TAILQ_EMPTY(&target->open_writes))
        target->sent_sequence = target->settled_sequence;
    self->ordered = (ordered_write){.before.sequence = target->sent_sequence,
                                    .after.sequence = target->sent_sequence + 1,
                                    .time_ms = now_ms,
                                    .edit = vx_buffer_slice(&self->encoded)};
    target->sent_sequence++;
    self->write.ordered = &self->ordered;
}

static void send_write(clients *self, core *server, client_write *next, uint64_t now_ms) {
    static const world_action ACTIONS[] = {WORLD_EDIT, WORLD_CREATE, WORLD_DELETE};
    const plan *model = &next->model;
    world_write *write = &next->write;
    write->action = ACTIONS[model->kind];
    write->actor = (vx_slice){(const uint8_t *)&model->actor, 1};
    write->key = (retry_key){model->key >= 0, {(uint8_t)model->key}, model->fingerprint};
    write->required.if_match.kind = model->must_exist ? TAGS_ANY : TAGS_NOT_GIVEN;
    write->required.if_none_match.kind = model->must_not_exist ? TAGS_ANY : TAGS_NOT_GIVEN;
    write->weight = (unsigned)sim_pick(self->context, 2);
    if (self->habits.ordered)
        order_write(next, now_ms);
    TAILQ_INSERT_TAIL(&next->target->open_writes, next, link);
    vx_error error;
    maybe_fail_allocation(self);
    if (core_write(server, next->target->name, write, &error))
        self->waiting++;
    else
        free_write(next);
    vx_alloc_fail_nth(0);
}

void clients_write(clients *self, core *server, uint64_t now_ms) {
    sim_context *context = self->context;
    if (self->waiting >= MAX_WAITING)
        return;
    client_write *next = new_write(&self->worlds[sim_pick(context, self->habits.worlds)]);
    next->model.kind = sim_chance(context, self->habits.delete_percent) ? PLAN_DELETE
                       : sim_chance(context, 4)                         ? PLAN_CREATE
                                                                        : PLAN_EDIT;
    next->model.must_exist = sim_chance(context, 5);
    next->model.must_not_exist = sim_chance(context, 3);
    if (next->model.kind == PLAN_EDIT)
        plan_edit(self, next);
    send_write(self, server, next, now_ms);
}

/* ---- Judging writes ---- */

static bool is_failure(vx_status status) {
    return status == VX_NO_MEMORY || status == VX_NO_SPACE || status == VX_IO ||
           status == VX_UNAVAILABLE;
}

static outcome apply_to_model(client_write *self) {
    self->target->settled_sequence = self->ordered.after.sequence;
    return model_apply(&self->target->model, &self->model);
}

static void judge_outcome(clients *self, client_write *sent, vx_status status,
                          world_result result) {
    const char *name = sent->target->name;
    outcome expected = apply_to_model(sent);
    sim_require(status == expected.status, "%s: a write got status %d, and should have got %d",
                name, status, expected.status);
    sim_require(result.settled || !sent->write.ordered,
                "%s: an ordered write was answered unsettled", name);
    self->context->counts[status == VX_OK ? COUNT_WRITES_ACKNOWLEDGED : COUNT_WRITES_REFUSED]++;
    if (status != VX_OK)
        return;
    sim_require(result.revision == expected.revision && result.changed == expected.changed &&
                    result.created == expected.created && result.replayed == expected.replayed,
                "%s: a write got revision %" PRIu64 " with %" PRIu64
                " changed, and should have got %" PRIu64 " with %" PRIu64,
                name, result.revision, result.changed, expected.revision, expected.changed);
    self->context->counts[COUNT_REPLAYS] += result.replayed;
    self->context->counts[COUNT_REVERTS] += sent->model.only_over && result.changed;
    self->context->counts[COUNT_DELETIONS] += sent->model.kind == PLAN_DELETE;
}

static void take_write_answer(clients *self, const write_action *answer) {
    client_write *sent = CONTAINER_OF(answer->write, client_write, write);
    const vx_error *error = &answer->action.error;
    vx_status status = answer->action.failed ? error->status : VX_OK;
    sim_require(!sent->is_answered, "a write was answered twice");
    sim_trace(self->context, status + answer->output.result.revision);
    if (self->is_deaf ||
        (status == VX_UNAVAILABLE && strcmp(error->code, "outcome_unknown") == 0)) {
        sent->is_answered = true;
        return;
    }
    if (is_failure(status)) {
        sim_require(self->context->may_fail, "a write failed without a fault: %s", error->message);
        self->context->counts[COUNT_WRITES_FAILED]++;
    } else {
        judge_outcome(self, sent, status, answer->output.result);
    }
    free_write(sent);
}

void clients_note_attempt(const write_action *applied) {
    client_write *sent = CONTAINER_OF(applied->write, client_write, write);
    record_release(sent->record);
    sent->record = applied->output.record ? record_retain(applied->output.record) : NULL;
}

/*
 * Of the writes that had set out for the disk, the first few have applied and the others have not.
 */
static void settle_doubt(clients *self, client_world *target, const world_view *view) {
    const model_world *model = &target->model;
    bool is_first = true;
    for (client_write *first = TAILQ_FIRST(&target->open_writes), *next; first; first = next) {
        next = TAILQ_NEXT(first, link);
        bool is_reached = model->revision == view->revision && !model->latest == !view->voxels &&
                          target->settled_sequence == view->position.sequence;
        bool had_set_out = first->record ? first->record->sequence != 0
                                         : first->model.kind == PLAN_DELETE && is_first;
        is_first = false;
        if (!is_reached && had_set_out)
            apply_to_model(first);
        self->context->counts[COUNT_WRITES_IN_DOUBT]++;
        free_write(first);
    }
    target->is_in_doubt = false;
}

/* ---- Reads ---- */

static void send_read(clients *self, core *server, client_world *target, uint64_t min_revision) {
    client_read *next = allocate(sizeof *next);
    *next = (client_read){{.even_missing = true, .min_revision = min_revision}, .target = target};
    self->waiting++;
    core_read(server, target->name, &next->read);
}

void clients_read(clients *self, core *server) {
    client_world *target = &self->worlds[sim_pick(self->context, self->habits.worlds)];
    if (self->waiting >= MAX_WAITING)
        return;
    maybe_fail_allocation(self);
    send_read(self, server, target, sim_chance(self->context, 10) ? target->model.revision + 1 : 0);
    vx_alloc_fail_nth(0);
}

void clients_read_all(clients *self, core *server) {
    self->is_deaf = false;
    for (int index = 0; index < self->habits.worlds; index++)
        send_read(self, server, &self->worlds[index], 0);
}

static void free_read(client_read *self) {
    if (!self)
        return;
    world_view_release(&self->read.view);
    history_span_free(self->span);
    free(self);
}

/* A deletion takes effect in the store a moment before it is answered. */
static bool may_be_deleted(const client_read *self) {
    const model_revision *latest = self->target->model.latest;
    for (client_write *each = TAILQ_FIRST(&self->target->open_writes); each;
         each = TAILQ_NEXT(each, link))
        if (each->model.kind == PLAN_DELETE)
            return true;
    return !latest || latest->life != self->seen->life;
}

static void judge_contents(const client_read *self) {
    static grid found;
    vx_error error;
    if (grid_read(self->read.view.voxels, &found, &error))
        sim_require(memcmp(&found, &self->seen->contents, sizeof found) == 0,
                    "%s has other voxels at revision %" PRIu64 " than it should",
                    self->target->name, self->seen->revision);
    else
        sim_require(error.status == VX_NOT_FOUND && may_be_deleted(self), "a read failed: %s",
                    error.message);
}

/* Keeps the view, and a span of history that ends with it, for later. */
static void keep_read(clients *self, client_read *done) {
    done->since = done->seen;
    for (int steps = sim_pick(self->context, 12);
         steps > 0 && done->since->earlier &&
         done->since->earlier->revision >= done->read.view.first_revision;
         steps--)
        done->since = done->since->earlier;
    vx_error error;
    REQUIRE_OK(done->span = core_history(done->read.world, done->since->revision, &error), &error);
    done->span->db = self->db;
    client_read **slot = &self->kept[sim_pick(self->context, MAX_KEPT_READS)];
    free_read(*slot);
    *slot = done;
}

static void take_read_answer(clients *self, client_read *done) {
    client_world *target = done->target;
    const world_view *view = &done->read.view;
    const vx_error *error = &done->read.answer.error;
    if (done->read.answer.failed || self->is_deaf) {
        bool is_early = done->read.min_revision > target->model.revision;
        sim_require(self->is_deaf ||
                        (is_failure(error->status) && (is_early || self->context->may_fail)),
                    "a read failed: %s", error->message);
        free_read(done);
        return;
    }
    bool was_in_doubt = target->is_in_doubt;
    if (was_in_doubt)
        settle_doubt(self, target, view);
    done->seen = target->model.latest;
    sim_require(view->revision == target->model.revision && !view->voxels == !done->seen &&
                    view->position.sequence == target->settled_sequence,
                "%s is at revision %" PRIu64 ", and should be at %" PRIu64, target->name,
                view->revision, target->model.revision);
    sim_require(view->revision >= done->read.min_revision, "a read did not wait for its revision");
    self->context->counts[COUNT_READS]++;
    /* Reading loads every chunk, which would leave none for the others to load. */
    if (view->voxels && (was_in_doubt || sim_chance(self->context, 30)))
        judge_contents(done);
    if (view->voxels && !was_in_doubt)
        keep_read(self, done);
    else
        free_read(done);
}

void clients_take_answer(clients *self, core_action *answer) {
    sim_require(self->waiting-- > 0, "there are more answers than requests");
    if (answer->kind == ACTION_ANSWER_WRITE)
        take_write_answer(self, CONTAINER_OF(answer, write_action, action));
    else
        take_read_answer(self, CONTAINER_OF(answer, client_read, read.answer));
}

/* ---- Feeds and reverts ---- */

typedef struct feeding {
    clients *owner;
    const client_read *read;
    const model_revision *position;
    vx_revert *revert;
    char reverted_actor;
} feeding;

/* A change, replayed on nothing, leaves the new values of the cells that it changed. */
static void judge_change(const edit_record *record, const model_revision *expected) {
    static grid found;
    vx_error error;
    vx_world *blank = vx_world_new(&error),
             *replayed = blank ? vx_change_replay(blank, record->change, &error) : NULL;
    REQUIRE_OK(replayed && grid_read(replayed, &found, &error), &error);
    for (size_t index = 0; index < CELLS; index++) {
        uint8_t after = expected->contents.cells[index];
        sim_require(found.cells[index] ==
                        (after != expected->earlier->contents.cells[index] ? after : 0),
                    "the history has a wrong change at revision %" PRIu64, record->revision);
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
    if (!vx_edit_revert(edit, fed->revert, read->read.view.voxels, &error)) {
        sim_require(error.status == VX_NOT_FOUND && may_be_deleted(read), "a revert failed: %s",
                    error.message);
        vx_edit_free(edit);
        return;
    }
    client_write *next = new_write(read->target);
    next->write = (world_write){
        .edit = edit, .same_world = true, .first_revision = read->read.view.first_revision};
    next->model.only_over = allocate(sizeof(grid));
    next->model.life = read->seen->life;
    next->model.actor = 'z';
    model_plan_revert(read->seen, read->since, fed->reverted_actor, &next->model);
    send_write(self, server, next, now_ms);
}

static void follow_feed(clients *self, core *server, const client_read *read, uint64_t now_ms) {
    vx_error error;
    feeding fed = {self, read, read->since, vx_revert_new(vx_box_all(), MAX_REVERT_BYTES, &error),
                   (char)('x' + sim_pick(self->context, 2))};
    if (history_read(read->span, (history_start){HISTORY_AFTER_REVISION, read->since->revision},
                     feed_edit, &fed, &error)) {
        sim_require(fed.position == read->seen, "the history ends early");
        if (self->waiting < MAX_WAITING && sim_chance(self->context, 50))
            send_revert(self, server, &fed, now_ms);
    } else {
        sim_require(error.status == VX_GONE ? !self->habits.keeps_history
                                            : error.status == VX_NOT_FOUND && may_be_deleted(read),
                    "the history cannot be read: %s", error.message);
    }
    vx_revert_free(fed.revert);
}

void clients_use_read(clients *self, core *server, uint64_t now_ms) {
    client_read **slot = &self->kept[sim_pick(self->context, MAX_KEPT_READS)];
    if (!*slot)
        return;
    if (sim_chance(self->context, 50)) {
        self->context->counts[COUNT_SLOW_READS]++;
        judge_contents(*slot);
    } else {
        follow_feed(self, server, *slot, now_ms);
    }
    if (sim_chance(self->context, 50)) {
        free_read(*slot);
        *slot = NULL;
    }
}

/* ---- The server's fate ---- */

void clients_lose_server(clients *self) {
    self->is_deaf = true;
    for (int index = 0; index < MAX_WORLDS; index++)
        self->worlds[index].is_in_doubt = true;
    for (size_t index = 0; index < MAX_KEPT_READS; index++) {
        free_read(self->kept[index]);
        self->kept[index] = NULL;
    }
}

void clients_pass_a_day(clients *self) {
    for (int index = 0; index < MAX_WORLDS; index++)
        model_forget_keys(&self->worlds[index].model);
}

void clients_resume_at(clients *self, uint64_t revision) {
    for (int index = 0; index < MAX_WORLDS; index++)
        self->worlds[index].model.resume_revision = revision;
}
