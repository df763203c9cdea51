/*
 * Carrying out the core's actions on the store and the journal. This knows of no loop and no
 * thread, so the simulator runs it too.
 */
#ifndef SERVER_RUNTIME_STORAGE_H
#define SERVER_RUNTIME_STORAGE_H

#include "core/core.h"
#include "store/space.h"

/* The journal's files count towards the quota. They may always take this part of it. */
uint64_t storage_journal_allowance_bytes(uint64_t quota_bytes);

typedef struct storage {
    store *db;
    uint64_t quota_bytes; /* of the store and the journal together; 0 for none */
    /* Carries out an append, with files of at most `max_bytes` in all. */
    bool (*append)(void *journal, append_action *append, uint64_t max_bytes, vx_error *error);
    uint64_t (*journal_bytes)(const void *journal); /* the size of its files; any thread */
    void *journal;
    uint64_t inherited_bytes; /* the size of data.mdb at the start */
} storage;

/*
 * Carries out any action but an answer or ACTION_CLOSED, and sets its `failed`. With VX_NO_WAIT, an
 * ACTION_APPLY that would take long fails with VX_WOULD_BLOCK, and may then be carried out again.
 * Any thread, but for ACTION_RESERVE always the same one.
 */
void storage_perform(const storage *self, core_action *action, vx_wait wait);

/* Makes space for what all claims come to. The same thread as for ACTION_RESERVE. */
bool storage_reserve(const storage *self, const write_cost *total, vx_error *error);

#endif
