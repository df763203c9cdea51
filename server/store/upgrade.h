/* Bringing what an earlier release stored to the present format. Nothing else may be writing. */
#ifndef SERVER_STORE_UPGRADE_H
#define SERVER_STORE_UPGRADE_H

#include "store/store.h"

/* Logs its progress. After a kill or a failure, the next call goes on. Fast if nothing is to do. */
bool store_upgrade(store *db, vx_error *error);
/* Counts the erased chunks that format version 1 left behind, which an upgrade would remove. */
bool store_count_erased(store *db, uint64_t *count, vx_error *error);

#endif
