/* Replaying a change. Nothing in it is trusted, and nothing is allocated on a count's word. */
#include "voxeld/change.h"

#include "adfs/body.h"
#include "edit/batch.h"
#include "edit/change_format.h"
#include "octree/tree.h"

typedef struct replay {
    vx_reader reader;
    vx_draft draft;
    vx_batch *rows; /* NULL for a change written as chunks */
    vx_point place; /* of the chunk being read */
    vx_error *error;
} replay;

static bool damaged(const replay *job, const char *fault) {
    return vx_fail(job->error, VX_DAMAGED, "damaged_change", "change, byte %zu: %s",
                   job->reader.offset, job->reader.failed ? "it is cut short" : fault);
}

static bool read_place(replay *job, bool first) {
    vx_point previous = job->place;
    for (int axis = 0; axis < 3; axis++) {
        int64_t step = vx_read_signed_varint(&job->reader);
        if (step < VX_CHUNK_MIN - previous.v[axis] || step > VX_CHUNK_MAX - previous.v[axis])
            return damaged(job, "a chunk lies outside the world");
        job->place.v[axis] += (int32_t)step;
    }
    return first || vx_tree_compare(previous, job->place) < 0 ||
           damaged(job, "the chunks are out of order");
}

static bool read_rows(replay *job, uint64_t cells) {
    for (uint32_t next_cell = 0; cells--; next_cell++) {
        uint64_t skipped = vx_read_varint(&job->reader);
        uint64_t before = vx_read_varint(&job->reader);
        uint64_t after = vx_read_varint(&job->reader);
        if (job->reader.failed || skipped >= VX_CHUNK_CELLS - next_cell)
            return damaged(job, "a cell lies outside its chunk");
        if (before > UINT32_MAX || after > UINT32_MAX || before == after)
            return damaged(job, "a row does not hold two different 32-bit values");
        next_cell += (uint32_t)skipped;
        vx_voxel voxel = {vx_numbered_cell(job->place, next_cell), (uint32_t)after};
        if (!vx_batch_add(job->rows, &voxel, 1, job->error))
            return false;
    }
    return true;
}

static bool read_body(replay *job, vx_chunk **chunk) {
    vx_error cause;
    if (vx_adfs_decode_body(&job->reader, chunk, &cause))
        return true;
    *chunk = NULL;
    if (cause.status == VX_NO_MEMORY)
        return vx_no_memory(job->error);
    return damaged(job, cause.message);
}

static bool read_bodies(replay *job, uint64_t cells) {
    vx_chunk *before = NULL, *after = NULL;
    vx_mask mask;
    bool ok = read_body(job, &before) && read_body(job, &after);
    if (ok && vx_mask_of_difference(&mask, before, after) != cells)
        ok = damaged(job, "a chunk's count of changed cells is wrong");
    ok = ok && vx_draft_write(&job->draft, job->place, after, &mask, job->error);
    vx_chunk_release(before);
    vx_chunk_release(after);
    return ok;
}

static bool read_change(replay *job) {
    uint8_t flags = vx_read_u8(&job->reader);
    uint64_t changed = vx_read_varint(&job->reader);
    if (job->reader.failed || flags != VX_CHANGE_FLAGS)
        return damaged(job, "it has flags that this version does not know");
    if (changed <= VX_CHANGE_MAX_ROWS) {
        job->rows = vx_batch_new(job->error);
        if (!job->rows)
            return false;
    }
    for (uint64_t left = changed; left > 0;) {
        if (!read_place(job, left == changed))
            return false;
        uint64_t cells = vx_read_varint(&job->reader);
        if (cells == 0 || cells > left)
            return damaged(job, "the chunks' counts do not add up to the total");
        if (!(job->rows ? read_rows(job, cells) : read_bodies(job, cells)))
            return false;
        left -= cells;
    }
    if (vx_reader_left(&job->reader) > 0)
        return damaged(job, "bytes follow its end");
    return !job->rows || vx_batch_apply(job->rows, &job->draft, job->error);
}

vx_world *vx_change_replay(const vx_world *base, vx_slice change, vx_error *error) {
    replay job = {
        .reader = vx_reader_of(change), .draft = vx_draft_of(base, VX_WAIT), .error = error};
    vx_outcome outcome = {0};
    if (read_change(&job))
        vx_draft_finish(&job.draft, &outcome, NULL, error);
    vx_batch_free(job.rows);
    vx_draft_free(&job.draft);
    return outcome.world;
}
