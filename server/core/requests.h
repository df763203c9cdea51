/* What the core is asked: to read a world, or to change it. */
#ifndef SERVER_CORE_REQUESTS_H
#define SERVER_CORE_REQUESTS_H

#include <sys/queue.h>

#include "core/view.h"
#include "voxeld/edit.h"

/* Something that the core wants done; see actions.h. It lives in the core, or in a read. */
typedef struct core_action {
    unsigned kind; /* an action_kind */
    bool failed;
    STAILQ_ENTRY(core_action) link;
    vx_error error; /* if it failed */
} core_action;

/* A request for a world's latest durable revision. It lives in the caller until `done`. */
typedef struct world_read {
    /* Unless there is an error, `view` is now the caller's to release. */
    void (*done)(struct world_read *read, const vx_error *error);
    uint64_t min_revision;    /* waits a little for this, and then fails with VX_UNAVAILABLE */
    uint64_t since;           /* the client's, or 0; VX_GONE if a restore has lost it */
    uint64_t at;              /* the same for one that is to be read, and is never waited for */
    uint64_t resume_revision; /* from a shared journal, for a name that was never used */
    bool latest;              /* it must see every edit that any node has acknowledged */
    bool even_missing; /* a world that does not exist is a view without voxels, not an error */
    world_view view;

    /* The core's. */
    struct open_world *world; /* pinned, unless that failed and this is NULL */
    uint64_t deadline_ms;
    core_action answer;
} world_read;

/* A shared journal holds these numbers. */
typedef enum tag_list_kind {
    TAGS_NOT_GIVEN,
    TAGS_ANY, /* "*" */
    TAGS_LISTED,
} tag_list_kind;

typedef struct tag_list {
    tag_list_kind kind;
    vx_slice tags; /* u64 each; one that this server could not have made is left out */
} tag_list;

/* If-Match and If-None-Match on a write. {0} always holds. */
typedef struct precondition {
    tag_list if_match, if_none_match;
} precondition;

static inline bool precondition_is_given(const precondition *self) {
    return self->if_match.kind != TAGS_NOT_GIVEN || self->if_none_match.kind != TAGS_NOT_GIVEN;
}

/* A shared journal holds the numbers of the first four. */
typedef enum world_action {
    WORLD_EDIT, /* creates the world if need be */
    WORLD_CREATE,
    WORLD_DELETE,
    WORLD_FORK,    /* creates it as a copy of another */
    WORLD_ADVANCE, /* only moves its position in a shared journal */
    WORLD_REPLACE, /* by a snapshot */
} world_action;

typedef struct world_result {
    uint64_t revision;
    uint64_t changed;
    bool created;
    bool replayed;          /* it is the reply to an earlier request with the same key */
    bool settled;           /* an ordered write has had its effect, which may be a refusal */
    journal_record *record; /* of its effect, or NULL; it lasts for the call of `done` */
} world_result;

/* What a shared journal has decided of a write. Its outcome depends on this and the world alone. */
typedef struct ordered_write {
    journal_position before; /* it fails with VX_UNAVAILABLE unless the world is there */
    journal_position after;
    uint64_t time_ms;
    vx_slice edit; /* encoded; for a fork, the encoded source */
} ordered_write;

typedef struct world_snapshot {
    vx_slice dump;
    journal_position position;
} world_snapshot;

/* The world that a fork copies. */
typedef struct fork_source {
    char name[WORLD_NAME_MAX_BYTES + 1];
    uint64_t created_ms, first_revision; /* as in its view */
    uint64_t latest_revision;            /* the fork's are above it */
    /* For an ordered write, which has its own copy: NULL, or that world at any revision. */
    const vx_world *voxels;
} fork_source;

/* A request to change a world. It lives in the caller, with all it points to, until `done`. */
typedef struct world_write {
    world_action action;
    vx_edit *edit;                  /* for WORLD_EDIT; only read */
    const ordered_write *ordered;   /* in place of `edit` */
    const world_snapshot *snapshot; /* for WORLD_REPLACE */
    const fork_source *source;      /* for WORLD_FORK */
    vx_slice actor;
    retry_key key;
    uint64_t resume_revision; /* as in a read */
    precondition required;    /* not tested for a retry that has its first reply */
    bool same_world;          /* refuse it if the world has been deleted since `first_revision` */
    uint64_t first_revision;
    size_t request_bytes;  /* of the body that it was decoded from */
    bool wants_checkpoint; /* as soon as it is durable */
    unsigned weight;       /* a work_weight; above 0, what it replaces is freed by the host */
    /* Without an error the write is synced, and every later read sees it. */
    void (*done)(struct world_write *write, const vx_error *error);
    world_result result;
} world_write;

#endif
