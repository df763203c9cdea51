/* The simulated clients: they make requests, and hold every answer to the model. */
#ifndef TEST_SIM_CLIENTS_H
#define TEST_SIM_CLIENTS_H

#include "core/core.h"
#include "sim.h"

typedef struct clients clients;

typedef struct client_habits {
    int worlds;
    unsigned bulk_percent, delete_percent;
    unsigned entry_percent, page_percent; /* of edits: those with a few entries, and with many */
    unsigned fork_percent;                /* of the uses of a kept read */
    bool ordered;                         /* its writes come as from a shared journal */
    bool keeps_history;                   /* the limits are so wide that none of it may go */
    uint32_t max_keys;
} client_habits;

clients *clients_new(sim_context *context, client_habits habits);
void clients_free(clients *self);

/* These make a request, and do not take the core's actions. */
void clients_write(clients *self, core *server, uint64_t now_ms);
void clients_read(clients *self, core *server);
/* Uses a view or a span of history that an earlier read has kept. That may make writes. */
void clients_use_read(clients *self, core *server, uint64_t now_ms);
/* Reads every world, and so finds out what became of the writes that were in doubt. */
void clients_read_all(clients *self, core *server);
void clients_delete_all(clients *self, core *server, uint64_t now_ms);

/* Both let go of the reads that are kept. The first judges them once more. */
void clients_finish_reads(clients *self);
void clients_drop_reads(clients *self);

/* Takes an ACTION_ANSWER_WRITE or ACTION_ANSWER_READ, and does not give it back. */
void clients_take_answer(clients *self, core_action *answer);
/* Call it as each ACTION_APPLY comes back. It only narrows down which writes may be in doubt. */
void clients_note_attempt(const write_action *applied);
size_t clients_waiting(const clients *self);

/* The server is gone: what it has not answered is in doubt, and what it still says is not heard. */
void clients_lose_server(clients *self);
/* These two may be called only while no write is waiting or in doubt. */
void clients_pass_a_day(clients *self);
void clients_resume_at(clients *self, uint64_t revision);

#endif
