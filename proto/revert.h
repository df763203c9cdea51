/* The body of POST /revert. Any thread may call this. */
#ifndef PROTO_REVERT_H
#define PROTO_REVERT_H

#include "voxeld/bytes.h"
#include "voxeld/geometry.h"

enum {
    PROTO_MAX_ACTOR_BYTES = 128
};

typedef struct proto_revert {
    bool by_time; /* which of the next two `since` gave */
    uint64_t since_revision;
    int64_t since_time_ms; /* after 1970, rounded down; negative before it */
    bool has_actor;        /* an actor of no bytes stands for the edits that named none */
    size_t actor_bytes;
    uint8_t actor[PROTO_MAX_ACTOR_BYTES];
    vx_box box; /* the whole world unless given */
    bool dry_run;
} proto_revert;

/* Keeps no pointer into the body. */
bool proto_revert_decode(vx_slice body, proto_revert *revert, vx_error *error);

/* Borrows from the request. */
static inline vx_slice proto_revert_actor(const proto_revert *revert) {
    return (vx_slice){revert->actor, revert->actor_bytes};
}

#endif
