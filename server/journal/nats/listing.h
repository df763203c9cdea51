/* The list of the cluster's worlds. Call this on the loop thread. */
#ifndef SERVER_JOURNAL_NATS_LISTING_H
#define SERVER_JOURNAL_NATS_LISTING_H

#include "journal/nats/follower.h"

/* As a journal's `list`. */
void listing_start(nats_node *node, world_listing *listing);

#endif
