/* Replaying a change. */
#include "edit/batch.h"
#include "edit/change.h"
#include "edit/data.h"
#include "edit/sharing.h"

static bool add_rows(vx_change_reader *reader, void *batch, vx_error *error) {
    vx_change_row row;
    while (reader->unread > 0)
        if (!vx_change_read_row(reader, &row, error) ||
            !vx_batch_add(batch, &(vx_voxel){row.cell, row.after}, 1, error))
            return false;
    return true;
}

static bool replay_rows(vx_change_reader *reader, vx_draft *draft, vx_error *error) {
    vx_batch *batch = vx_batch_new(error);
    bool ok = batch && vx_change_visit(reader, add_rows, batch, error) &&
              vx_batch_apply(batch, draft, error);
    vx_batch_free(batch);
    return ok;
}

typedef struct replaying {
    vx_draft *draft;
    vx_sharing sharing; /* so that a shape takes no more memory after a crash than before it */
} replaying;

static bool write_bodies(vx_change_reader *reader, void *context, vx_error *error) {
    replaying *job = context;
    vx_change_bodies bodies;
    if (!vx_change_read_bodies(reader, &bodies, error))
        return false;
    bodies.after = vx_sharing_intern(&job->sharing, bodies.after, NULL);
    bool ok = vx_draft_write(job->draft, reader->place, bodies.after, &bodies.mask, error);
    vx_change_bodies_release(&bodies);
    return ok;
}

static bool replay_bodies(vx_change_reader *reader, vx_draft *draft, vx_error *error) {
    replaying job = {.draft = draft};
    bool ok = vx_change_visit(reader, write_bodies, &job, error);
    vx_sharing_free(&job.sharing);
    return ok;
}

static bool replay_palette(vx_slice entries, vx_draft *draft, vx_error *error) {
    uint64_t revision = draft->base->next_revision;
    if (entries.size == 0 || vx_palette_decode(&draft->palette, entries, revision, error))
        return true;
    return error->status != VX_NO_MEMORY &&
           vx_fail(error, VX_DAMAGED, "damaged_change", "change: %s", error->message);
}

static bool replay_entries(const vx_change_reader *reader, vx_table_kind kind, vx_draft *draft,
                           vx_error *error) {
    vx_buffer list = {0};
    for (vx_reader rows = vx_reader_of(reader->entries[kind]); vx_reader_left(&rows);) {
        vx_entry_change row;
        if (!vx_change_read_entry(&rows, kind, &row, error)) {
            vx_buffer_free(&list);
            return false;
        }
        vx_entry_write(&list, (vx_entry){row.key, row.after, 0});
    }
    return vx_data_write_built(draft, kind, &list, error);
}

vx_world *vx_change_replay(const vx_world *base, vx_slice change, vx_error *error) {
    vx_change_reader reader;
    if (!vx_change_open(&reader, change, error))
        return NULL;
    vx_draft draft = vx_draft_of(base, VX_WAIT);
    draft.is_replay = true;
    vx_outcome outcome = {0};
    if (replay_palette(reader.palette, &draft, error) &&
        replay_entries(&reader, VX_TABLE_DATA, &draft, error) &&
        replay_entries(&reader, VX_TABLE_RECORDS, &draft, error) &&
        (reader.has_rows ? replay_rows(&reader, &draft, error)
                         : replay_bodies(&reader, &draft, error)))
        vx_draft_finish(&draft, &outcome, NULL, error);
    vx_draft_free(&draft);
    return outcome.world;
}
