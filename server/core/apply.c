/*
 * A write is applied before it is journaled, and the journal holds its effect and not its request.
 * So whatever can fail does so before anything is written, and replay repeats no decision.
 */
#include "core/apply.h"

#include <inttypes.h>
#include <xxhash.h>

#include "internal/fork.h"
#include "internal/revision.h"
#include "voxeld/change.h"

/* ---- Conditions ---- */

uint64_t world_tag(const world_view *view) {
    const uint64_t state[] = {view->created_ms, view->first_revision, view->revision};
    return XXH3_64bits(state, sizeof state);
}

static bool matches(const tag_list *list, const world_view *view) {
    for (vx_reader tags = vx_reader_of(list->tags); vx_reader_left(&tags) >= sizeof(uint64_t);)
        if (vx_read_u64(&tags) == world_tag(view))
            return true;
    return list->kind == TAGS_ANY;
}

bool precondition_check(const precondition *self, const world_view *view, bool exists,
                        vx_error *error) {
    if (self->if_match.kind != TAGS_NOT_GIVEN && !exists)
        return vx_fail(error, VX_PRECONDITION_FAILED, "precondition_failed",
                       "If-Match: the world does not exist");
    if (self->if_match.kind != TAGS_NOT_GIVEN && !matches(&self->if_match, view))
        return vx_fail(
            error, VX_PRECONDITION_FAILED, "precondition_failed",
            "If-Match does not name the world's ETag, in its quotes, at revision %" PRIu64,
            view->revision);
    if (exists && matches(&self->if_none_match, view))
        return vx_fail(error, VX_PRECONDITION_FAILED, "precondition_failed",
                       "If-None-Match: the world exists, at revision %" PRIu64, view->revision);
    return true;
}

bool write_check_order(const world_write *write, const world_view *view, vx_error *error) {
    return !write->ordered || journal_position_equal(&write->ordered->before, &view->position) ||
           vx_fail(error, VX_UNAVAILABLE, "out_of_turn", "an earlier write could not be applied");
}

bool world_missing(const char *name, vx_error *error) {
    return vx_fail(error, VX_NOT_FOUND, "world_not_found", "there is no world named %s", name);
}

bool world_taken(const char *name, uint64_t revision, vx_error *error) {
    return vx_fail(error, VX_CONFLICT, "world_exists",
                   "%s exists, at revision %" PRIu64 "; a fork needs a new name", name, revision);
}

/* ---- Retries ---- */

key_receipt receipt_of(const journal_record *record) {
    write_effect effect = record_effect(record);
    return (key_receipt){effect.key, record->key_number, effect.edit.revision, effect.edit.changed,
                         effect.edit.time_ms};
}

/* The store drops receipts late, and each node at its own time. This rule is the same on all. */
static bool is_remembered(const apply_input *input) {
    const key_receipt *earlier = &input->earlier;
    return earlier->revision && earlier->time_ms + RECEIPT_AGE_MS >= input->time_ms &&
           (!earlier->number || input->base.key_count - earlier->number < input->max_keys);
}

bool receipt_match(const apply_input *input, world_result *result, vx_error *error) {
    const key_receipt *earlier = &input->earlier;
    if (!is_remembered(input))
        return true;
    if (earlier->key.fingerprint != input->write->key.fingerprint)
        return vx_fail(error, VX_CONFLICT, "key_reused",
                       "this Idempotency-Key was used for a different request, which became "
                       "revision %" PRIu64,
                       earlier->revision);
    *result = (world_result){earlier->revision, earlier->changed, .replayed = true};
    return true;
}

/* ---- Effects ---- */

/* `voxels` is NULL if making it failed. */
static bool replace_voxels(world_view *view, vx_world *voxels) {
    vx_world_release(view->voxels);
    view->voxels = voxels;
    return voxels != NULL;
}

/* Brings the view to where the effect's change, if any, applies. */
static bool begin_effect(world_view *view, const char *name, const write_effect *effect, bool skips,
                         world_maker maker, vx_error *error) {
    if (effect->creates) {
        *view = (world_view){.voxels =
                                 maker.make(maker.context, name, effect->previous_revision, error),
                             .revision = effect->previous_revision,
                             .time_ms = effect->edit.time_ms,
                             .created_ms = effect->edit.time_ms,
                             .first_revision = effect->first_revision,
                             .resume_revision = effect->resume_revision};
        if (!view->voxels)
            return false;
    }
    return !skips ||
           replace_voxels(view, vx_world_skip_to(view->voxels, effect->edit.revision, error));
}

static void end_effect(world_view *view, const write_effect *effect) {
    view->revision = effect->edit.revision;
    view->time_ms = effect->edit.time_ms;
    view->key_count += effect->key.given;
    view->position = effect->position;
}

bool world_replay(world_view *view, const char *name, const write_effect *effect, world_maker maker,
                  vx_error *error) {
    bool edits = effect->edit.change.size > 0;
    if (!write_effect_check_follows(effect, view->voxels != NULL, view->revision, error) ||
        !begin_effect(view, name, effect, write_effect_skips(effect), maker, error) ||
        (edits &&
         !replace_voxels(view, vx_change_replay(view->voxels, effect->edit.change, error))))
        return vx_context(error, "replaying revision %" PRIu64 " of %s", effect->edit.revision,
                          name);
    end_effect(view, effect);
    return true;
}

/* ---- Writes ---- */

/* What a write that leaves the world as it is would record. */
static write_effect blank_effect(const apply_input *input) {
    const ordered_write *ordered = input->write->ordered;
    return (write_effect){
        .world = vx_slice_of(input->name),
        .edit = {.revision = input->base.revision, .time_ms = input->base.time_ms},
        .previous_revision = input->base.revision,
        .position = ordered ? ordered->after : (journal_position){0}};
}

/*
 * A world made again under a used name starts at a revision that the old one never had, so that
 * no client can take one for the other. Its first edit supplies that; a bare creation takes one.
 * Under a new name it starts at 0 even after a restore, since every world is empty there.
 */
static write_effect plan_effect(const apply_input *input) {
    const world_write *write = input->write;
    bool edits = write->action == WORLD_EDIT;
    write_effect effect = blank_effect(input);
    effect.creates = !input->base.voxels;
    effect.resume_revision = input->resume_revision;
    if (effect.creates && input->base.created_ms) {
        effect.first_revision = revision_after(input->base.revision, input->resume_revision);
        effect.previous_revision = effect.first_revision - edits;
    }
    effect.edit = (edit_record){.revision = effect.previous_revision, .time_ms = input->time_ms};
    if (edits) {
        effect.edit.revision = revision_after(effect.previous_revision, input->resume_revision);
        effect.edit.actor = write->actor;
        effect.key = write->key;
    }
    return effect;
}

static bool forget_emptied(world_view *view, uint64_t through, vx_wait wait, vx_error *error) {
    if (wait == VX_NO_WAIT)
        return vx_fail(error, VX_WOULD_BLOCK, "would_block", "emptied chunks must be forgotten");
    return replace_voxels(view, vx_world_forget_emptied(view->voxels, through, error));
}

static bool apply_edit(const apply_input *input, vx_wait wait, apply_output *output,
                       vx_buffer *change, vx_error *error) {
    world_view *view = &output->view;
    if (output->result.created)
        vx_world_mark_missing(view->voxels);
    else if (input->forget_through && !forget_emptied(view, input->forget_through, wait, error))
        return false;
    const ordered_write *ordered = input->write->ordered;
    vx_edit *decoded = ordered ? vx_edit_decode(ordered->edit, wait, error) : NULL;
    const vx_edit *edit = ordered ? decoded : input->write->edit;
    vx_outcome outcome = {0};
    bool ok = edit && vx_edit_apply(edit, view->voxels, wait, &outcome, change, error);
    vx_edit_free(decoded);
    output->result.changed = outcome.changed;
    return ok && replace_voxels(view, outcome.world);
}

static bool record_output(apply_output *output, const write_effect *effect, vx_error *error) {
    end_effect(&output->view, effect);
    output->record = record_encode(effect, error);
    if (output->record)
        output->record->key_number = output->view.key_count;
    return output->record != NULL;
}

static bool change_world(const apply_input *input, world_maker maker, vx_wait wait,
                         apply_output *output, vx_error *error) {
    write_effect effect = plan_effect(input);
    bool edits = input->write->action == WORLD_EDIT;
    bool skips = edits && effect.edit.revision != effect.previous_revision + 1;
    output->view = world_view_copy(&input->base);
    output->result = (world_result){effect.edit.revision, .created = effect.creates};
    vx_buffer change = {0};
    bool ok = begin_effect(&output->view, input->name, &effect, skips, maker, error) &&
              (!edits || apply_edit(input, wait, output, &change, error));
    effect.edit.changed = output->result.changed;
    effect.edit.change = vx_buffer_slice(&change);
    ok = ok && record_output(output, &effect, error);
    vx_buffer_free(&change);
    return ok;
}

/* It has no history, and starts above its source and above any earlier world of its name. */
static bool fork_world(const apply_input *input, world_maker maker, vx_wait wait,
                       apply_output *output, vx_error *error) {
    enum {
        QUICK_CHUNKS = 1024 /* the host goes through them, to work out the cost */
    };
    const ordered_write *ordered = input->write->ordered;
    const fork_source *source = input->write->source;
    const world_view *base = &input->base;
    if (base->voxels)
        return world_taken(input->name, base->revision, error);
    if (wait == VX_NO_WAIT && (ordered || vx_world_describe(source->voxels).chunks > QUICK_CHUNKS ||
                               vx_world_count_entries(source->voxels, VX_TABLE_DATA) ||
                               vx_world_count_entries(source->voxels, VX_TABLE_RECORDS)))
        return vx_fail(error, VX_WOULD_BLOCK, "would_block", "the source is large");
    uint64_t revision = revision_after(
        base->revision > source->latest_revision ? base->revision : source->latest_revision,
        input->resume_revision);
    vx_world *voxels = maker.make(maker.context, input->name, revision, error);
    output->forks = true;
    output->result = (world_result){revision, .created = true};
    output->view = (world_view){.voxels = voxels,
                                .revision = revision,
                                .time_ms = input->time_ms,
                                .created_ms = input->time_ms,
                                .first_revision = revision,
                                .resume_revision = input->resume_revision,
                                .position = blank_effect(input).position};
    return voxels && (ordered ? vx_world_fill_encoded(voxels, ordered->edit, source->voxels, error)
                              : vx_world_fill_from(voxels, source->voxels, error));
}

static bool decide(const apply_input *input, world_maker maker, vx_wait wait, apply_output *output,
                   vx_error *error) {
    const world_write *write = input->write;
    const world_view *base = &input->base;
    if (!receipt_match(input, &output->result, error) ||
        (!output->result.replayed &&
         !precondition_check(&write->required, base, base->voxels != NULL, error)))
        return false;
    if (write->action == WORLD_DELETE ||
        (write->same_world && (!base->voxels || base->first_revision != write->first_revision)))
        return world_missing(input->name, error);
    if (output->result.replayed)
        return true;
    if (write->action == WORLD_FORK)
        return fork_world(input, maker, wait, output, error);
    output->result.revision = base->revision;
    if (write->action == WORLD_ADVANCE || (write->action == WORLD_CREATE && base->voxels))
        return true;
    return change_world(input, maker, wait, output, error);
}

/* Whether every node refuses the write alike, whatever its memory and its disk. */
static bool is_verdict(vx_status status) {
    return status == VX_INVALID || status == VX_NOT_FOUND || status == VX_CONFLICT ||
           status == VX_PRECONDITION_FAILED || status == VX_TOO_LARGE;
}

bool world_apply(const apply_input *input, world_maker maker, vx_wait wait, apply_output *output,
                 vx_error *error) {
    *output = (apply_output){0};
    if (!write_check_order(input->write, &input->base, error))
        return false;
    if (!decide(input, maker, wait, output, error)) {
        apply_output_release(output);
        if (!input->write->ordered || !is_verdict(error->status))
            return false;
        output->refused = true;
    }
    if (output->record || output->forks || !input->write->ordered)
        return true;
    /* An ordered write moves the world's position, even if that is all it does. */
    write_effect effect = blank_effect(input);
    output->view = world_view_copy(&input->base);
    if (record_output(output, &effect, error))
        return true;
    apply_output_release(output);
    return false;
}

void apply_output_release(apply_output *output) {
    world_view_release(&output->view);
    record_release(output->record);
    *output = (apply_output){0};
}
