/* What running nodes need from seeding. nats.h declares the seeding itself. */
#ifndef SERVER_JOURNAL_NATS_SEED_H
#define SERVER_JOURNAL_NATS_SEED_H

#include "journal/nats/streams.h"

/* The greatest resume revision that a seeding has brought, or 0. It waits for NATS. */
bool seed_get_resume_revision(stream_client client, uint64_t *revision, vx_error *error);

#endif
