/*
 * The messages of a world's log. docs/internals/cluster.md gives the layout. Any thread may call
 * these.
 */
#ifndef SERVER_JOURNAL_NATS_MESSAGE_H
#define SERVER_JOURNAL_NATS_MESSAGE_H

#include "runtime/worlds.h"

/*
 * Writes too large for one message are sent as parts, and then a manifest that lists them. The log
 * before a fence may be trimmed, so a fence after the first part aborts the manifest: every node
 * takes it as empty, and its sender sends the writes again.
 */
typedef enum message_kind {
    MESSAGE_WRITES = 1,
    MESSAGE_PART,     /* it does nothing by itself */
    MESSAGE_MANIFEST, /* it stands for the writes in its parts */
    MESSAGE_FENCE,
    MESSAGE_SUMMARY, /* only gives the world's revision and size, for listings */
    MESSAGE_SEED, /* as the first message: the world is the snapshot that has this message's id */
} message_kind;

typedef struct message_head {
    message_kind kind;
    uint64_t id;
    uint64_t time_ms;
    bool exists; /* this and the next two are the world as its sender last saw it */
    uint64_t revision, voxels;
} message_head;

uint64_t message_new_id(void);
/* With a new id and the present time. */
message_head message_head_of(message_kind kind, const world_view *sender);
void message_write_head(vx_buffer *out, const message_head *head);

/* Appends one write to the body of MESSAGE_WRITES. */
bool message_add_write(vx_buffer *out, const world_write *write, vx_error *error);
/* Reads one back. Its slices lie in the reader's bytes. A fork fills `source`, without voxels. */
bool message_next_write(vx_reader *body, world_write *write, vx_slice *edit, fork_source *source);

typedef struct message {
    uint64_t sequence;
    uint64_t previous; /* the sequence of the one before it in this log, or 0 */
    message_head head;
    vx_slice body;
    size_t size_bytes; /* as it was sent */
    bool resolved;     /* of a manifest: `body` is now its writes, or empty if it was aborted */
    vx_buffer storage;
    STAILQ_ENTRY(message) link;
} message;

typedef STAILQ_HEAD(message_queue, message) message_queue;

/* Takes the payload. VX_DAMAGED if it is malformed, or of a later version than this build knows. */
message *message_decode(uint64_t sequence, vx_buffer *payload, vx_error *error);
/* Accepts NULL. */
void message_free(message *self);
void message_queue_clear(message_queue *queue);

#endif
