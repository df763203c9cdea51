#include <stdlib.h>

#include "client_state.h"
#include "internal/container.h"

void *clients_allocate(size_t size_bytes) {
    void *memory = calloc(1, size_bytes);
    sim_require(memory, "out of memory");
    return memory;
}

clients *clients_new(sim_context *context, client_habits habits) {
    clients *self = clients_allocate(sizeof *self);
    *self = (clients){context, .habits = habits};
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

void clients_maybe_fail_allocation(clients *self) {
    if (sim_chance(self->context, self->context->fault_percent / 2)) {
        sim_fault(self->context, COUNT_FAILED_ALLOCATIONS);
        vx_alloc_fail_nth(1);
    }
}

client_world *clients_pick_world(clients *self) {
    return &self->worlds[sim_pick(self->context, self->habits.worlds)];
}

bool is_failure(vx_status status) {
    return status == VX_NO_MEMORY || status == VX_NO_SPACE || status == VX_IO ||
           status == VX_UNAVAILABLE;
}

void clients_take_answer(clients *self, core_action *answer) {
    sim_require(self->waiting-- > 0, "there are more answers than requests");
    if (answer->kind == ACTION_ANSWER_WRITE)
        write_take_answer(self, CONTAINER_OF(answer, write_action, action));
    else
        read_take_answer(self, CONTAINER_OF(answer, client_read, read.answer));
}

/* ---- The server's fate ---- */

void clients_lose_server(clients *self) {
    self->is_deaf = true;
    for (int index = 0; index < MAX_WORLDS; index++)
        self->worlds[index].is_in_doubt = true;
    clients_drop_reads(self);
}

void clients_pass_a_day(clients *self) {
    for (int index = 0; index < MAX_WORLDS; index++)
        model_forget_keys(&self->worlds[index].model);
}

void clients_resume_at(clients *self, uint64_t revision) {
    for (int index = 0; index < MAX_WORLDS; index++)
        self->worlds[index].model.resume_revision = revision;
}
