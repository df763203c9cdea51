#include "worlds/apply.h"

#include "internal/revision.h"
#include "store/chunks.h"
#include "store/gaps.h"
#include "worlds/world.h"

void apply_output_release(apply_output *output) {
    world_view_release(&output->view);
    vx_buffer_free(&output->change);
}

/*
 * A world made again under a used name starts at a revision that the old one never had, so that
 * no client can take one for the other. Its first edit supplies that; a bare creation takes one.
 * Under a new name it starts at 0 even after a restore, since every world is empty there.
 */
static bool create(const apply_input *input, world_view *view, vx_error *error) {
    bool used = view->created_ms != 0;
    view->first_revision = used ? revision_after(view->revision, input->resume_revision) : 0;
    if (used)
        view->revision = view->first_revision - (input->write->action == WORLD_EDIT);
    view->resume_revision = input->resume_revision;
    view->created_ms = view->time_ms = input->time_ms;
    world_header header = {.revision = view->revision, .first_revision = view->first_revision};
    view->voxels = chunks_new_world(input->db, input->name, &header, error);
    if (view->voxels && input->write->action == WORLD_EDIT)
        vx_world_mark_missing(view->voxels);
    return view->voxels != NULL;
}

static bool forget_emptied(world_view *view, uint64_t through, vx_wait wait, vx_error *error) {
    if (wait == VX_NO_WAIT)
        return vx_fail(error, VX_WOULD_BLOCK, "would_block", "emptied chunks must be forgotten");
    vx_world *pruned = vx_world_forget_emptied(view->voxels, through, error);
    vx_world_release(view->voxels);
    view->voxels = pruned;
    return pruned != NULL;
}

static bool skip_to(world_view *view, uint64_t next_revision, vx_error *error) {
    vx_world *skipping = vx_world_skip_to(view->voxels, next_revision, error);
    vx_world_release(view->voxels);
    view->voxels = skipping;
    return skipping != NULL;
}

static bool edit(const apply_input *input, vx_wait wait, apply_output *output, vx_error *error) {
    world_view *view = &output->view;
    if (input->forget_through && !forget_emptied(view, input->forget_through, wait, error))
        return false;
    uint64_t revision = revision_after(view->revision, input->resume_revision);
    if (revision != view->revision + 1 && !skip_to(view, revision, error))
        return false;
    const ordered_write *ordered = input->write->ordered;
    vx_edit *decoded = ordered ? vx_edit_decode(ordered->edit, wait, error) : NULL;
    const vx_edit *operations = ordered ? decoded : input->write->edit;
    vx_outcome outcome;
    bool ok = operations &&
              vx_edit_apply(operations, view->voxels, wait, &outcome, &output->change, error);
    vx_edit_free(decoded);
    if (!ok)
        return false;
    output->cost = edit_cost_of(input->db, view->voxels, outcome.world, output->change.size,
                                input->claimed_after);
    vx_world_release(view->voxels);
    view->voxels = outcome.world;
    output->previous_revision = view->revision;
    view->revision = revision;
    view->time_ms = input->time_ms;
    output->result.changed = outcome.changed;
    output->logged = true;
    return true;
}

bool world_apply(const apply_input *input, vx_wait wait, apply_output *output, vx_error *error) {
    const world_write *write = input->write;
    if (!input->earlier.revision &&
        !precondition_check(&write->required, &input->base, input->base.voxels != NULL, error))
        return false;
    if (write->action == WORLD_DELETE ||
        (write->same_world &&
         (!input->base.voxels || input->base.first_revision != write->first_revision)))
        return world_missing(input->name, error);
    *output = (apply_output){.view = world_view_copy(&input->base)};
    if (write->action == WORLD_ADVANCE)
        return true;
    if (input->earlier.revision) {
        output->result =
            (world_result){input->earlier.revision, input->earlier.changed, .replayed = true};
        return true;
    }
    output->result.created = !input->base.voxels;
    bool ok = !output->result.created || create(input, &output->view, error);
    if (ok && write->action == WORLD_EDIT)
        ok = edit(input, wait, output, error);
    output->result.revision = output->view.revision;
    if (!ok)
        apply_output_release(output);
    return ok;
}
