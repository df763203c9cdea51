/* The world that inputs act on. */
#include "fuzz.h"
#include "internal/change.h"
#include "internal/copy.h"
#include "proto/edits.h"
#include "proto/palette.h"

static vx_outcome sample;
static vx_buffer sample_change;

vx_edit *fuzz_sample_edit(void) {
    static const char OPERATIONS[] =
        "{\"if_revision\":0,\"expect\":[[9,9,9,0]],\"ops\":["
        "{\"op\":\"fill\",\"min\":[0,0,0],\"max\":[3,3,4],\"value\":1},"
        "{\"op\":\"sphere\",\"center\":[4,2,2],\"radius\":1.5,\"value\":2,\"replace\":[0]},"
        "{\"op\":\"set\",\"voxels\":[[-1,0,0,\"#102030\"],[1,1,1,7]]},"
        "{\"op\":\"data\",\"cell\":[1,1,1],\"data\":{\"items\":[1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1]}},"
        "{\"op\":\"data\",\"cell\":[-1,0,0],\"data\":\"sign\"},"
        "{\"op\":\"record\",\"key\":\"a\",\"data\":true},"
        "{\"op\":\"record\",\"key\":\"a/b\",\"data\":[1.50]},"
        "{\"op\":\"copy\",\"min\":[0,0,0],\"max\":[1,1,1],\"to\":[8,0,0]}]}";
    static const char PALETTE[] = "{\"palette\":{\"1\":{\"name\":\"a\",\"color\":\"#7d7d7d\"}}}";
    vx_error error = {0};
    vx_edit *edit = vx_edit_new(&error);
    fuzz_assert(edit && fuzz_decode_edits(FUZZ_BYTES(OPERATIONS), edit, &error) &&
                    proto_palette_decode(FUZZ_BYTES(PALETTE), edit, &error),
                error.message);
    return edit;
}

bool fuzz_decode_edits(vx_slice body, vx_edit *edit, vx_error *error) {
    proto_edit_needs needs = {0};
    bool ok = proto_edits_decode(body, edit, &needs, error);
    const proto_source *sources = (const proto_source *)needs.sources.data;
    for (size_t i = 0; ok && i < needs.sources.size / sizeof *sources; i++) {
        bool is_own =
            vx_slice_equal((vx_slice){sources[i].world, sources[i].world_bytes}, FUZZ_BYTES("w"));
        ok = vx_edit_bind_source(edit, is_own ? NULL : sample.world,
                                 sources[i].has_world && !is_own, error);
    }
    if (needs.report)
        vx_edit_require_report(edit);
    vx_buffer_free(&needs.sources);
    return ok;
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
