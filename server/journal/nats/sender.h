/*
 * Appends this node's writes to one world's log. A message costs three servers about the same
 * however little it holds, so a world has few under way, and the writes that arrive meanwhile share
 * the next. Call these on the loop thread.
 */
#ifndef SERVER_JOURNAL_NATS_SENDER_H
#define SERVER_JOURNAL_NATS_SENDER_H

#include "journal/nats/follower.h"

typedef struct sender sender;
/* One message of this node's and the writes in it, from being sent until it is applied. */
typedef struct batch batch;

/* NULL if memory is short. */
sender *sender_new(follower *owner);
/* Whether any write waits to be sent, or to come back from the log. */
bool sender_has_writes(const sender *self);
/* It must have no writes and no job. Accepts NULL. */
void sender_free(sender *self);

/* As worlds_write, except that the log decides the order. */
void sender_write(sender *self, world_write *write);
/* Sends a fence or a summary. False if another message is being sent, or memory is short. */
bool sender_send_marker(sender *self, message_kind kind);
/* Its part of follower_advance. */
void sender_advance(sender *self);

/* Whether a worker still has the batch with this message id, which cannot be claimed until then. */
bool sender_is_sending(const sender *self, uint64_t id);
/*
 * Gives the caller the stored batch with this message id, or NULL. The caller answers its writes.
 */
batch *sender_claim(sender *self, uint64_t id);
world_write *batch_write(const batch *self, size_t index);
/* Frees a claimed batch. If its manifest was aborted, so that `applied` is 0, sends it again. */
void sender_release(sender *self, batch *claimed, size_t applied);

/* Answers a write that is in the log, and that this node has not been able to apply. */
void sender_fail_logged(world_write *write, const vx_error *cause);

#endif
