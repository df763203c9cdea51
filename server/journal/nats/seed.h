/* Bringing the worlds of a data directory into a cluster. */
#ifndef SERVER_JOURNAL_NATS_SEED_H
#define SERVER_JOURNAL_NATS_SEED_H

#include "journal/nats/cluster.h"
#include "journal/nats/streams.h"

/*
 * Uploads each world that the cluster lacks, prints its name, and marks it as the cluster's. The
 * store's log must be empty. If the cluster has another world of the same name, nothing is
 * uploaded. It waits for NATS, and may be run again after an interruption.
 */
bool cluster_seed(store *db, const cluster_settings *settings, vx_error *error);

/* The greatest resume revision that a seeding has brought, or 0. It waits for NATS. */
bool cluster_resume_revision(stream_client client, uint64_t *revision, vx_error *error);

#endif
