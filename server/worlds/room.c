#include "worlds/room.h"

#include "log/log.h"
#include "worlds/write_job.h"

/* Rows with their keys, in pages that are half full. */
enum {
    RECORD_ROW_BYTES = 128,
    CHUNK_ROWS_BYTES = 384,
    HEADER_ROW_BYTES = 384,
    RECEIPT_ROWS_BYTES = 320,
    /* Its directory row and its document lie apart. */
    LEAVES_PER_CHUNK = 2,
    /* For a chunk whose checkpoint has not told its size yet. */
    GUESSED_BYTES_PER_VOXEL = 4,
    MAX_GUESSED_BYTES = 64 << 10,
};

typedef struct chunk_tally {
    const vx_world *before;
    uint64_t claimed_after;
    uint64_t changed, fresh;
    uint64_t rewritten_bytes, largest_bytes;
} chunk_tally;

/* A checkpoint writes a whole chunk anew while the old one still has its pages. */
static bool tally_chunk(void *context, const vx_chunk_info *info) {
    chunk_tally *tally = context;
    tally->changed++;
    vx_chunk_info old;
    bool known = vx_world_find_chunk(tally->before, info->chunk, &old);
    if (known && old.revision > tally->claimed_after)
        return true;
    tally->fresh++;
    if (!known || !info->voxels)
        return true;
    uint64_t guess_bytes = (uint64_t)old.voxels * GUESSED_BYTES_PER_VOXEL;
    guess_bytes = guess_bytes < MAX_GUESSED_BYTES ? guess_bytes : MAX_GUESSED_BYTES;
    uint64_t size_bytes = old.stored_bytes ? old.stored_bytes : guess_bytes;
    tally->rewritten_bytes += size_bytes;
    if (size_bytes > tally->largest_bytes)
        tally->largest_bytes = size_bytes;
    return true;
}

/* The change is written to the log, to the history, and in effect to the chunks. */
static edit_cost cost_of_change(const store *db, uint64_t change_bytes, const chunk_tally *tally) {
    uint64_t record_bytes = store_padded_bytes(db, change_bytes, 1) + RECORD_ROW_BYTES;
    uint64_t chunk_bytes =
        store_padded_bytes(db, change_bytes + tally->rewritten_bytes, tally->changed);
    return (edit_cost){.log = {record_bytes},
                       .checkpoint = {record_bytes + chunk_bytes + tally->fresh * CHUNK_ROWS_BYTES,
                                      tally->fresh * LEAVES_PER_CHUNK},
                       .largest_bytes = change_bytes > tally->largest_bytes ? change_bytes
                                                                            : tally->largest_bytes};
}

/* Linear in the chunks that the edit changed. */
edit_cost edit_cost_of(const store *db, const vx_world *before, const vx_world *after,
                       size_t change_bytes, uint64_t claimed_after) {
    vx_world_info old = vx_world_describe(before);
    chunk_tally tally = {.before = before, .claimed_after = claimed_after};
    vx_chunk_filter changed = {.box = vx_box_all(), .since = old.revision, .with_emptied = true};
    vx_world_visit_chunks(after, &changed, tally_chunk, &tally);
    edit_cost cost = cost_of_change(db, change_bytes, &tally);
    cost.erases = vx_world_describe(after).voxels < old.voxels;
    return cost;
}

static bool make_room(world_set *set, const edit_cost *cost, vx_error *error) {
    space_request request = {set->room.claimed, cost->largest_bytes, set->room.quota_bytes,
                             cost->erases};
    space_claim_add(&request.claim, cost->log);
    space_claim_add(&request.claim, cost->checkpoint);
    return store_make_room(set->db, &request, error);
}

static void pass_barrier(commit *entry, const vx_error *error) {
    (void)error;
    world_set *set = CONTAINER_OF(entry, world_set, room.barrier);
    entry->done = NULL;
    set->holds--;
    worlds_upkeep_soon(set);
}

/* Claims are generous, and a checkpoint frees the log, so what did not fit may fit after one. */
static void start_flush(world_set *set) {
    disk_room *room = &set->room;
    if (room->flush_before)
        return;
    room->flush_before = set->next_sequence;
    room->barrier = (commit){.done = pass_barrier};
    set->holds++;
    committer_add(&set->commits, &room->barrier);
}

static void count_refusal(disk_room *room, const vx_error *error) {
    room->refusals++;
    log_throttled(LOG_LEVEL_WARN, "no room for an edit", log_text("error", error->message));
}

static void defer(write_job *job) {
    world *self = job->target;
    job->deferred = true;
    apply_output_release(&job->output);
    STAILQ_INSERT_HEAD(&self->queued, job, link);
    self->awaiting_room = true;
    SLIST_INSERT_HEAD(&self->set->room.waiting, self, room_link);
    start_flush(self->set);
}

room_verdict room_claim(write_job *job) {
    if (!job->output.logged && !job->output.result.created)
        return ROOM_GRANTED;
    world_set *set = job->target->set;
    edit_cost cost = job->output.cost;
    cost.log.size_bytes += job->write->actor.size + job->output.result.created * HEADER_ROW_BYTES;
    if (job->write->key.given && job->output.logged)
        space_claim_add(&cost.checkpoint, (space_claim){RECEIPT_ROWS_BYTES, 1});
    vx_error error;
    if (make_room(set, &cost, &error) || job->write->ordered) {
        job->claimed = cost;
        space_claim_add(&set->room.claimed, cost.log);
        space_claim_add(&set->room.claimed, cost.checkpoint);
        return ROOM_GRANTED;
    }
    if (!job->deferred && set->room.claimed.size_bytes) {
        defer(job);
        return ROOM_DEFERRED;
    }
    job->refusal = error;
    count_refusal(&set->room, &error);
    return ROOM_REFUSED;
}

void room_settle(write_job *job, bool durable) {
    space_claim *claimed = &job->target->set->room.claimed;
    space_claim_subtract(claimed, job->claimed.log);
    space_claim_subtract(claimed, job->claimed.checkpoint);
    if (durable)
        room_hold(job->target, job->claimed.checkpoint);
}

void room_hold(world *self, space_claim claim) {
    space_claim_add(&self->tail.claim, claim);
    space_claim_add(&self->set->room.claimed, claim);
}

void room_release(world *self, space_claim claim) {
    space_claim_subtract(&self->tail.claim, claim);
    space_claim_subtract(&self->set->room.claimed, claim);
}

bool room_awaits_checkpoint(const world *self) {
    const uint64_t *sequences = (const uint64_t *)self->tail.sequences.data;
    return log_tail_count(&self->tail) > 0 && sequences[0] < self->set->room.flush_before;
}

void room_review(world_set *set) {
    disk_room *room = &set->room;
    if (!room->flush_before || room->barrier.done)
        return;
    for (world *self = TAILQ_FIRST(&set->upkeep); self; self = TAILQ_NEXT(self, upkeep_link)) {
        bool failing = self->checkpoint_retry_ms > uv_now(set->loop);
        if (room_awaits_checkpoint(self) && self->durable.voxels && !failing)
            return;
    }
    room->flush_before = 0;
    world *waiter = SLIST_FIRST(&room->waiting);
    SLIST_INIT(&room->waiting);
    for (world *next; waiter; waiter = next) {
        next = SLIST_NEXT(waiter, room_link);
        waiter->awaiting_room = false;
        world_advance(waiter);
    }
}

bool worlds_have_room(world_set *set, uint64_t size_bytes, vx_error *error) {
    edit_cost cost = cost_of_change(set->db, size_bytes, &(chunk_tally){.changed = 1, .fresh = 1});
    if (make_room(set, &cost, error))
        return true;
    if (set->room.claimed.size_bytes)
        start_flush(set);
    count_refusal(&set->room, error);
    return false;
}

void worlds_set_quota(world_set *set, uint64_t quota_bytes) {
    set->room.quota_bytes = quota_bytes;
}

disk_stats worlds_disk_stats(const world_set *set) {
    const disk_room *room = &set->room;
    return (disk_stats){store_usage(set->db), room->quota_bytes, room->claimed.size_bytes,
                        room->refusals};
}

void worlds_on_store_failure(world_set *set, void (*failed)(void *context), void *context) {
    set->commits.store_failed = failed;
    set->commits.store_failed_context = context;
}
