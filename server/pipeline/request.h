/*
 * One request on its way through a route.
 *
 * A route's work is a step: it decodes, calls the engine and fills in the reply. The loop tries a
 * step with VX_NO_WAIT. If that fails with VX_WOULD_BLOCK, a worker runs it again with VX_WAIT, so
 * a step leaves nothing half done when it gives up, and calls nothing that belongs to the loop.
 */
#ifndef SERVER_PIPELINE_REQUEST_H
#define SERVER_PIPELINE_REQUEST_H

#include "access/access.h"
#include "budget/budget.h"
#include "journal/journal.h"
#include "pipeline/query.h"
#include "proto/coding.h"
#include "runtime/pasts.h"
#include "runtime/replies.h"
#include "runtime/workers.h"

#define JSON_TYPE "application/json"

typedef struct request request;

/* What all requests share. It outlives them, and belongs to the loop. */
typedef struct pipeline {
    const access_gate *gate;
    worker_pool *workers;
    world_set *worlds;
    journal *journal;
    reply_budget *replies;
    past_cache *pasts;
    TAILQ_HEAD(, request) turns; /* see request_take_turn */
    uint32_t max_heavy;          /* of one client */
    TAILQ_HEAD(, request) heavy; /* those under way */
    size_t heavy_count;
} pipeline;

typedef bool request_step(request *self, vx_wait wait, vx_error *error);
/* Carries a request on, on the loop. The request may be gone when it returns. */
typedef void request_stage(request *self);

/* What a read needs of its world. With `at`, no more than that is taken back. */
typedef enum read_scope {
    READS_BOX,  /* the cells of the query's box, or all without one */
    READS_DATA, /* those, and their data */
    READS_CELL, /* this and the next are named in the path */
    READS_CHUNK,
    READS_PALETTE,
    READS_RECORDS,
    READS_REACH, /* the request's `reach` */
} read_scope;

typedef struct route {
    http_verb verb;
    const char *path; /* may hold {world}, and one other {segment} */
    request_stage *serve;
    request_step *step;
    uint64_t params;
    access_role role; /* the least that a token needs; if left out, the strictest */
    bool takes_body;
    read_scope scope; /* for serve_read */
} route;

/* Appends about `piece_bytes` of a streamed body, on a worker. */
typedef bool reply_producer(request *self, size_t piece_bytes, vx_buffer *out, bool *done,
                            vx_error *error);

/* Work that a step leaves for all the workers to share. */
typedef struct shared_work {
    size_t count;
    size_t grain; /* the items in one turn of a worker: a few milliseconds' worth */
    bool (*run)(request *self, size_t first, size_t count, vx_error *error);
    request_step *finish; /* runs once all items have */
} shared_work;

typedef struct reply {
    int status;               /* 200 unless the step says otherwise */
    const char *content_type; /* JSON_TYPE unless the step says otherwise */
    vx_buffer headers;        /* see reply_header */
    vx_buffer body;
    vx_slice kept_body; /* if set, is sent in place of `body`; the request's `state` holds it */
    reply_producer *produce; /* if set, the rest of the body comes from here */
    shared_work shared;      /* if `run` is set, the body comes from `finish` */
    bool incompressible;     /* the body is compressed already; set it before any entity tag */
    bool varies;             /* with Accept-Encoding */
    proto_deflater *deflater;
    /* The most memory that it may take. If the loop's try sets it, the step waits for it. */
    uint64_t expected_bytes;
    size_t indivisible_bytes; /* by how much `produce` may exceed a piece, if that is much */
    uint64_t kept_bytes; /* what `produce` keeps in memory beside its pieces, if that is much */
    bool urgent;         /* it is small, and is sent even past the budget of replies */
    reply_claim claim;
    request_stage *after_wait; /* what follows a wait for memory */
} reply;

typedef enum write_stage {
    WRITE_NONE,
    WRITE_HELD, /* behind other heavy writes to its world */
    WRITE_SUBMITTED,
} write_stage;

/* What a request asks of the workers; see load.c. */
typedef struct request_load {
    uint64_t client;
    uint64_t spent_ns;
    bool counted; /* it is among the pipeline's heavy requests */
    write_stage write;
    TAILQ_ENTRY(request) link;
} request_load;

struct request {
    pipeline *pipeline;
    http_exchange *exchange;
    const route *route;
    char world[WORLD_NAME_MAX_BYTES + 1];
    vx_slice segment; /* decoded */
    query query;
    vx_slice body;
    proto_coding body_coding; /* as it was sent */

    world_read read; /* `read.view` is the world for a step of serve_read */
    world_write write;
    vx_buffer actor; /* where `write.actor` lies if it had to be converted */
    vx_buffer tags;  /* where those of `write.required` lie */
    reply reply;
    work_weight weight;   /* as far as its steps have judged it */
    uint64_t most_voxels; /* in its region */
    vx_box reach;         /* the cells that it may read; set only for a read of the past */
    const char *place;    /* unless NULL, the part of the request that a failure is to name */
    request_load load;
    struct lookup *lookup; /* see lookup.h; NULL until it makes one */
    struct {
        const char *world; /* NULL unless it is waiting for a turn, or has one */
        request_stage *next;
        TAILQ_ENTRY(request) link;
    } turn;
    request_stage *after_write; /* unless NULL, it adds to the reply; see request_write */
    request_stage *on_hangup;   /* unless NULL, in place of request_drop_if_unwanted */
    void *state;                /* the route's own, released with the request */
    void (*release_state)(void *state);

    /* The step under way on a worker. */
    worker_task task;
    request_step *step;
    request_stage *next;
    bool failed;
    vx_error error;

    uint8_t decoded[]; /* for what is decoded from the URL */
};

/* A request's life, on the loop. */

/* With as many `decoded` bytes as its path and query have. NULL if memory is short. */
request *request_new(pipeline *owner, http_exchange *exchange, const route *entry);
/* Inflates `body` if it is compressed, and then runs `next` unless that failed. */
void request_inflate(request *self, request_stage *next);
/* For a client that has left: answers a read now, if its step is still waiting for a worker. */
void request_drop_if_unwanted(request *self);
/* Once its exchange is answered. */
void request_free(request *self);

/* The ways to serve a route. */

/* Runs the step on the loop, with no world, and replies. */
request_stage serve_plain;
/* Runs the step on the world's latest revision, and replies. */
request_stage serve_read;
/* The same for READS_REACH. Only that much of the past is taken back, so a step first sets it. */
void serve_within_reach(request *self, request_step *find_reach);
/* Runs the step, which fills in `write`, and replies once that is durable. */
request_stage serve_write;

/* For steps, on any thread. */

static inline const vx_world *request_voxels(const request *self) {
    return self->read.view.voxels;
}

/* Raises the request's weight to what this much work implies. */
static inline void request_weigh(request *self, work_measure measure, uint64_t amount) {
    self->weight = work_heavier(self->weight, budget_weigh(measure, amount));
}

/* Sets `most_voxels` and the weight by what a box may hold: voxels, or with a `lod`, cubes. */
void request_weigh_box(request *self, vx_box box, unsigned lod);
/* Reads the query's box, and weighs that. */
bool request_region(request *self, vx_box *box, vx_error *error);
/* Gives up a step, to have it run again on a worker, with a weight of at least `weight`. False. */
bool request_defer(request *self, work_weight weight, vx_error *error);
void request_keep(request *self, void *state, void (*release)(void *state));
/* Fills in the actor and the key of `write`. Its time follows the size of the body. */
bool request_identify(request *self, vx_error *error);
/* Adds a header to a successful reply. Both texts are copied. */
void reply_header(request *self, const char *name, const char *value);
/* The coding that the reply is to have if it turns out large. */
proto_coding reply_negotiate(request *self);
/* The memory that the reply takes if it is streamed, and its body is at most `most_bytes` long. */
uint64_t reply_stream_bytes(request *self, uint64_t most_bytes);

/* VX_INVALID unless the text is a world's name, which it copies. */
bool request_parse_world(vx_slice text, char name[WORLD_NAME_MAX_BYTES + 1], vx_error *error);

/* Checks on the loop, which answer nothing. */

/* Whether its token has the route's role now; a reload may have changed that. */
bool request_authorize(const request *self, vx_error *error);
/* Counts the request if it has turned out heavy. VX_UNAVAILABLE if too many are. */
bool request_admit(request *self, vx_error *error);

/* For stages, on the loop. These answer the request, or see to it. */

/* Runs a step, and then `next` unless it failed. */
void request_run(request *self, request_step *step, request_stage *next);
/* The same without a try on the loop. It keeps what the reply holds. */
void request_run_on_worker(request *self, request_step *step, request_stage *next);
/* Runs `next` from the loop itself, so that requests which end each other's waits do not nest. */
void request_resume_later(request *self, request_stage *next);
/*
 * Runs `next` once the earlier requests of its route that have named this world have ended. The
 * name must last as long as the request.
 */
void request_take_turn(request *self, const char *world, request_stage *next);
/*
 * Fills in `read.view`, heeding `min_revision` and `at`, and then runs `next` unless that failed.
 */
void request_read(request *self, request_stage *next);
/* The same for a write: with every acknowledged edit, and no voxels if the world is missing. */
void request_read_latest(request *self, request_stage *next);
/* Runs the step, and reads the headers that all writes have. */
bool request_decode_write(request *self, request_step *step, vx_wait wait, vx_error *error);
/* Frees a large body that has been decoded. Only its size may be used afterwards. */
void request_drop_body(request *self);
/*
 * Submits `write`, and replies once it is durable. A heavy one lets its world's others go first. An
 * `after_write` gets the reply with its JSON object still open, and ends it with request_end_write.
 */
request_stage request_write, request_end_write;
/*
 * For the `next` of a read. If the world has a durable reply to a write with this request's key,
 * answers as that write would be answered, and is true.
 */
bool request_replay(request *self);
void request_reply(request *self);
void request_fail(request *self, const vx_error *error);

#endif
