/* What the files of a follower call in each other. On the loop thread. */
#ifndef SERVER_JOURNAL_NATS_FOLLOWER_PARTS_H
#define SERVER_JOURNAL_NATS_FOLLOWER_PARTS_H

#include "journal/nats/fetch.h"
#include "journal/nats/follower.h"

/* follower.c */

void follower_mark_unverified(follower *self);
/* Stops applying, to start again from what is durable. */
void follower_stall(follower *self, const vx_error *why);

/* barriers.c */

/* Tells those that wait for this fetch where it found the log to end. */
void barriers_note_end(follower *self, uint64_t fetch_number, uint64_t last_sequence);
/* Ends those that are met or overdue; with a `failure`, all of them. */
void barriers_review(follower *self, const vx_error *failure);

/* inbox.c */

/* Applies the messages that come next in the log, and fetches when that is due. */
void inbox_advance(follower *self);
void inbox_clear(follower *self);

/* replica.c */

/* Takes the message that follows `apply.position`, and hands its writes to the world. */
void replica_apply(follower *self, message *next);
/* Replaces the world by the snapshot, whose dump it takes. The world is opened again afterwards. */
void replica_replace(follower *self, snapshot_load *load);

#endif
