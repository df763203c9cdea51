/* Whole worlds in the store: what the core's actions ask of it. Any thread may call these. */
#ifndef SERVER_STORE_WORLDS_H
#define SERVER_STORE_WORLDS_H

#include "store/store.h"

/* As of its last checkpoint. After a failure only the header may be known. */
bool store_load_world(store *db, const char *name, stored_world *loaded, vx_error *error);
bool store_prepare_update(store *db, store_update *update, vx_error *error);
/* One thread at a time. It also releases some garbage. */
bool store_commit_updates(store *db, store_action *commit, vx_error *error);
bool store_has_garbage(store *db);
bool store_find_expired(store *db, sweep_action *sweep, vx_error *error);

#endif
