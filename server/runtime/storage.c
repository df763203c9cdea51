#include "runtime/storage.h"

#include "internal/assert.h"
#include "internal/container.h"
#include "store/directory.h"
#include "store/receipts.h"
#include "store/worlds.h"
#include "voxeld/ray.h"

enum {
    JOURNAL_QUOTA_PARTS = 8,
    MAX_JOURNAL_ALLOWANCE_BYTES = 1 << 30,
    CHUNKS_PER_INDEX_ACTION = 32,
};

uint64_t storage_journal_allowance_bytes(uint64_t quota_bytes) {
    uint64_t part_bytes = quota_bytes / JOURNAL_QUOTA_PARTS;
    return quota_bytes && part_bytes < MAX_JOURNAL_ALLOWANCE_BYTES ? part_bytes
                                                                   : MAX_JOURNAL_ALLOWANCE_BYTES;
}

bool storage_reserve(const storage *self, const write_cost *total, vx_error *error) {
    space_request request = {total->claim, total->largest_bytes, self->quota_bytes,
                             .urgent = total->erases};
    if (self->quota_bytes) {
        uint64_t allowance_bytes = storage_journal_allowance_bytes(self->quota_bytes);
        uint64_t journal_bytes = self->journal_bytes(self->journal);
        request.journal_bytes = journal_bytes > allowance_bytes ? journal_bytes : allowance_bytes;
        /* Format version 1 had the whole quota. What it has taken must stay usable, for erasing. */
        if (self->inherited_bytes <= self->quota_bytes &&
            request.journal_bytes > self->quota_bytes - self->inherited_bytes)
            request.journal_bytes = self->quota_bytes - self->inherited_bytes;
    }
    return store_reserve(self->db, &request, error);
}

/* Beyond its allowance, the journal may borrow what the store has not taken. */
static uint64_t max_journal_bytes(const storage *self, const append_action *append) {
    if (!self->quota_bytes || append->has_ordered)
        return UINT64_MAX;
    uint64_t allowance_bytes = storage_journal_allowance_bytes(self->quota_bytes);
    uint64_t store_bytes = store_usage(self->db).file_bytes;
    return store_bytes + allowance_bytes < self->quota_bytes ? self->quota_bytes - store_bytes
                                                             : allowance_bytes;
}

static bool apply(const storage *self, write_action *write, vx_wait wait, vx_error *error) {
    apply_output *output = &write->output;
    if (!receipts_find(self->db, &write->input, error) ||
        !world_apply(&write->input, directory_maker(self->db), wait, output, error))
        return false;
    if (output->record)
        write->cost = store_cost_of(self->db, write->input.base.voxels, output->view.voxels,
                                    output->record, write->claimed_after);
    else if (output->forks)
        write->cost = store_cost_of_fork(self->db, write->input.name, output->view.voxels);
    return true;
}

/* A write that a shared journal has ordered must be applied, whether or not there is space. */
static bool reserve(const storage *self, const write_action *write, vx_error *error) {
    vx_error ignored;
    bool is_ordered = write->write->ordered;
    return storage_reserve(self, &write->total, is_ordered ? &ignored : error) || is_ordered;
}

static bool perform(const storage *self, core_action *action, vx_wait wait, vx_error *error) {
    switch ((action_kind)action->kind) {
    case ACTION_LOAD: {
        load_action *load = CONTAINER_OF(action, load_action, action);
        return store_load_world(self->db, load->name, &load->loaded, error);
    }
    case ACTION_APPLY:
        return apply(self, CONTAINER_OF(action, write_action, action), wait, error);
    case ACTION_RESERVE:
        return reserve(self, CONTAINER_OF(action, write_action, action), error);
    case ACTION_APPEND: {
        append_action *append = CONTAINER_OF(action, append_action, action);
        return self->append(self->journal, append, max_journal_bytes(self, append), error);
    }
    case ACTION_PREPARE:
        return store_prepare_update(self->db, CONTAINER_OF(action, store_update, action), error);
    case ACTION_STORE:
        return store_commit_updates(self->db, CONTAINER_OF(action, store_action, action), error);
    case ACTION_INDEX: {
        index_action *index = CONTAINER_OF(action, index_action, action);
        return vx_world_build_index(index->view.voxels, CHUNKS_PER_INDEX_ACTION, &index->complete,
                                    error);
    }
    case ACTION_SWEEP:
        return store_find_expired(self->db, CONTAINER_OF(action, sweep_action, action), error);
    case ACTION_FREE:
        free_action_release(CONTAINER_OF(action, free_action, action));
        return true;
    case ACTION_ANSWER_WRITE:
    case ACTION_ANSWER_READ:
    case ACTION_CLOSED:
        break;
    }
    VX_ASSERT(!"an action that is the host's own");
    return false;
}

void storage_perform(const storage *self, core_action *action, vx_wait wait) {
    action->failed = !perform(self, action, wait, &action->error);
}
