/* Bringing the worlds of a data directory into a cluster. */
#ifndef SERVER_CLUSTER_SEED_H
#define SERVER_CLUSTER_SEED_H

#include "cluster/cluster.h"

/*
 * Uploads each world that the cluster lacks, prints its name, and marks it as the cluster's. The
 * store's log must be empty. If the cluster has another world of the same name, nothing is
 * uploaded. It waits for NATS, and may be run again after an interruption.
 */
bool cluster_seed(store *db, const cluster_settings *settings, vx_error *error);

#endif
