/*
 * Keeps the log of a world short. Once the log is larger than the world, a node that writes to it
 * sends a fence, uploads its next checkpoint as a snapshot, and trims the log before the fence.
 * Snapshots thus cost at most as many bytes as the edits did. Any node may do this, and several at
 * once. When the writes pause it also sends a summary, for listings. Loop thread only.
 */
#ifndef SERVER_JOURNAL_NATS_COMPACTION_H
#define SERVER_JOURNAL_NATS_COMPACTION_H

#include "journal/nats/follower.h"

typedef struct compactor compactor;

/* NULL if memory is short. */
compactor *compactor_new(follower *owner);
/* Whether it has yet to send a summary or a snapshot. */
bool compactor_has_work(const compactor *self);
/* It must have no job. Accepts NULL. */
void compactor_free(compactor *self);

/* Starts whatever is due. */
void compactor_tick(compactor *self);
/* Sends a fence if one is wanted and the sender is free. */
void compactor_send_fence(compactor *self);

/* This node is sending writes; has applied a deletion of its own; is applying anyone's part. */
void compactor_note_write(compactor *self);
void compactor_note_deletion(compactor *self);
void compactor_note_part(compactor *self);
/* A message of this node's has been stored, or has got no confirmation and may have been. */
void compactor_note_stored(compactor *self, const message_head *head, uint64_t sequence);
void compactor_note_unconfirmed(compactor *self);

#endif
