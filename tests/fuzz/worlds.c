/* The world that inputs act on, and the checks of what they make of it. */
#include "fuzz.h"
#include "proto/edits.h"
#include "proto/palette.h"
#include "voxeld/change.h"
#include "voxeld/query.h"

enum {
    MAX_SHAPE_CHUNKS = 27, /* larger shapes are valid, but only slow the search */
    COMPARED_VOXELS = 512,
};

static vx_outcome sample;
static vx_buffer sample_change;

vx_edit *fuzz_sample_edit(void) {
    static const char OPERATIONS[] =
        "{\"if_revision\":0,\"expect\":[[9,9,9,0]],\"ops\":["
        "{\"op\":\"fill\",\"min\":[0,0,0],\"max\":[3,3,4],\"value\":1},"
        "{\"op\":\"sphere\",\"center\":[4,2,2],\"radius\":1.5,\"value\":2,\"replace\":[0]},"
        "{\"op\":\"set\",\"voxels\":[[-1,0,0,\"#102030\"],[1,1,1,7]]},"
        "{\"op\":\"copy\",\"min\":[0,0,0],\"max\":[1,1,1],\"to\":[8,0,0]}]}";
    static const char PALETTE[] = "{\"palette\":{\"1\":{\"name\":\"a\",\"color\":\"#7d7d7d\"}}}";
    vx_error error = {0};
    vx_edit *edit = vx_edit_new(&error);
    fuzz_assert(
        edit && proto_edits_decode(FUZZ_BYTES(OPERATIONS), edit, &(proto_edit_needs){0}, &error) &&
            proto_palette_decode(FUZZ_BYTES(PALETTE), edit, &error),
        error.message);
    return edit;
}

const vx_world *fuzz_world(void) {
    if (!sample.world) {
        vx_error error = {0};
        vx_edit *edit = fuzz_sample_edit();
        vx_world *empty = vx_world_new(&error);
        fuzz_assert(empty && vx_edit_apply(edit, empty, VX_WAIT, &sample, &sample_change, &error),
                    error.message);
        vx_world_release(empty);
        vx_edit_free(edit);
    }
    return sample.world;
}

vx_slice fuzz_change(void) {
    fuzz_world();
    return vx_buffer_slice(&sample_change);
}

void fuzz_check_world(vx_world *world) {
    vx_error error = {0};
    if (world)
        fuzz_required(vx_world_validate(world, &error), &error);
    vx_world_release(world);
}

static bool first_voxels(const vx_world *world, vx_voxel *voxels, size_t *count) {
    vx_error error = {0};
    vx_scan scan = vx_scan_of(vx_box_all());
    return fuzz_required(
        vx_world_scan(world, &scan, VX_WAIT, voxels, COMPARED_VOXELS, count, &error), &error);
}

/* Releases `other`. */
static void check_same(const vx_world *world, vx_world *other, const char *promise) {
    vx_voxel ours[COMPARED_VOXELS], theirs[COMPARED_VOXELS];
    size_t count, other_count;
    if (first_voxels(world, ours, &count) && first_voxels(other, theirs, &other_count))
        fuzz_assert(vx_world_describe(world).voxels == vx_world_describe(other).voxels &&
                        vx_palette_size(vx_world_palette(world)) ==
                            vx_palette_size(vx_world_palette(other)) &&
                        count == other_count && memcmp(ours, theirs, count * sizeof *ours) == 0,
                    promise);
    vx_world_release(other);
}

static void check_encoded(const vx_edit *edit, const vx_world *wanted) {
    vx_error error = {0};
    vx_buffer bytes = {0};
    vx_outcome outcome = {0};
    vx_edit *copy = vx_edit_encode(edit, &bytes, &error)
                        ? vx_edit_decode(vx_buffer_slice(&bytes), VX_WAIT, &error)
                        : NULL;
    if (fuzz_required(copy && vx_edit_apply(copy, fuzz_world(), VX_WAIT, &outcome, NULL, &error),
                      &error))
        check_same(wanted, outcome.world, "an encoded edit does the same");
    vx_edit_free(copy);
    vx_buffer_free(&bytes);
}

void fuzz_check_edit(vx_edit *edit, bool decoded, const vx_error *error) {
    vx_error later = {0};
    vx_buffer change = {0};
    vx_outcome outcome = {0};
    if (fuzz_accepted(decoded, error) && vx_edit_shape_chunks(edit) <= MAX_SHAPE_CHUNKS &&
        fuzz_accepted(vx_edit_apply(edit, fuzz_world(), VX_WAIT, &outcome, &change, &later),
                      &later)) {
        vx_world *replayed = vx_change_replay(fuzz_world(), vx_buffer_slice(&change), &later);
        if (fuzz_required(replayed != NULL, &later))
            check_same(outcome.world, replayed, "a replayed change does the same");
        check_encoded(edit, outcome.world);
        fuzz_check_world(outcome.world);
    }
    vx_buffer_free(&change);
    vx_edit_free(edit);
}
