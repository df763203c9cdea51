/* The bodies of /edits, /palette, /rays, /sweeps and /revert, and the data in them. */
#include <math.h>

#include "fuzz.h"
#include "proto/json_data.h"
#include "proto/palette.h"
#include "proto/rays.h"
#include "proto/revert.h"
#include "proto/sweeps.h"

enum {
    MAX_SWEEP_STEPS = 1 << 14
};

static void parse_edits(vx_slice body) {
    vx_error error = {0};
    vx_edit *edit = vx_edit_new(&error);
    fuzz_check_edit(edit, edit && fuzz_decode_edits(body, edit, &error), &error);
}

static void parse_data(vx_slice text) {
    vx_error error = {0};
    vx_buffer once = {0}, twice = {0};
    if (fuzz_accepted(proto_data_compact(text, &once, &error), &error) && once.size) {
        fuzz_assert(once.size <= text.size && !memchr(once.data, '\n', once.size),
                    "compact data is no longer than it came, and has one line");
        if (fuzz_required(proto_data_compact(vx_buffer_slice(&once), &twice, &error), &error))
            fuzz_assert(vx_slice_equal(vx_buffer_slice(&once), vx_buffer_slice(&twice)),
                        "compact data stays as it is");
    }
    vx_buffer_free(&once);
    vx_buffer_free(&twice);
}

static void parse_palette(vx_slice body) {
    vx_error error = {0};
    vx_edit *edit = vx_edit_new(&error);
    fuzz_check_edit(edit, edit && proto_palette_decode(body, edit, &error), &error);
}

static void cast(proto_rays *rays, vx_error *error) {
    vx_buffer reply = {0};
    if (fuzz_accepted(rays != NULL, error))
        fuzz_required(
            proto_rays_cast(rays, fuzz_world(), 0, proto_rays_count(rays), VX_WAIT, error) &&
                proto_rays_encode(rays, 1, &reply, error),
            error);
    vx_buffer_free(&reply);
    proto_rays_free(rays);
}

static void parse_json_rays(vx_slice body) {
    vx_error error = {0};
    cast(proto_rays_decode_json(body, (vx_values){0}, 0, &error), &error);
}

static void parse_bin_rays(vx_slice body) {
    const uint32_t ignored = 2;
    vx_error error = {0};
    cast(proto_rays_decode_bin(body, (vx_values){&ignored, 1}, &error), &error);
}

static void parse_sweeps(vx_slice body) {
    vx_error error = {0};
    vx_buffer reply = {0};
    proto_sweeps *sweeps = proto_sweeps_decode(body, (vx_values){0}, &error);
    if (fuzz_accepted(sweeps &&
                          proto_sweeps_try(sweeps, fuzz_world(), VX_WAIT, MAX_SWEEP_STEPS, &error),
                      &error))
        fuzz_required(proto_sweeps_encode(sweeps, 1, &reply, &error), &error);
    vx_buffer_free(&reply);
    proto_sweeps_free(sweeps);
}

static void parse_revert(vx_slice body) {
    vx_error error = {0};
    proto_revert revert;
    if (fuzz_accepted(proto_revert_decode(body, &revert, &error), &error))
        fuzz_assert(!vx_box_is_empty(revert.box), "a revert has a box");
    vx_buffer_free(&revert.actors);
}

static const char *const EDITS[] = {
    "{\"report\":true,\"expect_data\":[[1,1,1,1],[2,2,2,0]],"
    "\"expect_records\":{\"a\":1,\"\\u00e9\":0},\"ops\":[{\"op\":\"data\","
    "\"cell\":[2,2,2],\"data\":{\"a\":[-0.5,null,\"\\n\"]}},{\"op\":\"data\","
    "\"cell\":[1,1,1],\"data\":null},{\"op\":\"record\",\"key\":\"\\u00e9\","
    "\"data\":0},{\"op\":\"record\",\"key\":\"a\",\"data\":null}]}",
    "{\"ops\":[{\"op\":\"ellipsoid\",\"min\":[-1,0,0],\"max\":[2,2,2],"
    "\"value\":3,\"replace\":[7,0]},{\"op\":\"cylinder\",\"min\":[62,0,0],"
    "\"max\":[66,4,2],\"axis\":\"z\",\"value\":4}]}",
    "{\"ops\":[{\"op\":\"copy\",\"min\":[-1,0,0],\"max\":[2,2,2],\"to\":[62,0,0]"
    ",\"rotate\":90,\"axis\":\"x\",\"mirror\":\"z\",\"skip\":[0,2]},"
    "{\"op\":\"copy\",\"min\":[-1,0,0],\"max\":[2,2,2],\"to\":[1,0,0],"
    "\"world\":\"w\"}]}",
    "{\"ops\":[{\"op\":\"copy\",\"min\":[-1,0,0],\"max\":[2,2,2],\"to\":[0,1,0],"
    "\"world\":\"v\",\"at\":\"2024-02-29T23:59:59Z\",\"rotate\":270},"
    "{\"op\":\"copy\",\"min\":[-1,0,0],\"max\":[2,2,2],\"to\":[0,0,1],\"at\":1}]"
    "}",
};

static void add_seeds(vx_buffer *seeds) {
    for (size_t i = 0; i < VX_COUNT(EDITS); i++)
        fuzz_seed(seeds, 'e', vx_slice_of(EDITS[i]));
    const double rays[][7] = {{0.5, 9, 0.5, 0, -1, 0, INFINITY}, {-3, 1, 1, 1, 0.1, 0.2, 20}};
    fuzz_seed(seeds, 'b', (vx_slice){(const uint8_t *)rays, sizeof rays});
    fuzz_seed(seeds, 'e',
              vx_slice_of("{\"ops\":[{\"op\":\"sphere\",\"center\":[2147483647,0,-2147483648],"
                          "\"radius\":2.5,\"value\":2}]}"));
    fuzz_seed(seeds, 'e',
              vx_slice_of("{\"ops\":[{\"op\":\"copy\",\"min\":[-1,0,0],\"max\":[5,5,5],"
                          "\"to\":[1,1,2]},{\"op\":\"set\",\"voxels\":[[1,1,1,0]]}]}"));
}

static const fuzz_parser PARSERS[] = {
    {'b', parse_bin_rays, NULL},
    {'d', parse_data,
     " { \"a b\" : [ 1.50e+3 , -0, true,null ],\n\"\\u00e9\\\"\":{ \"\":[[ ]] } } "},
    {'e', parse_edits,
     "{\"if_revision\":1,\"expect\":[[1,1,1,7]],\"ops\":[{\"op\":\"fill\",\"min\":[0,0,0],"
     "\"max\":[2,3,9],\"value\":\"#010203\",\"replace\":[0,1]}]}"},
    {'p', parse_palette,
     "{\"palette\":{\"7\":{\"name\":\"\\ud83d\\ude00\\n\",\"color\":\"#7d7d7d\"},\"1\":null}}"},
    {'r', parse_json_rays,
     "{\"rays\":[{\"origin\":[0.5,9,0.5],\"direction\":[0,-1,1e-9],\"max_distance\":20},"
     "{\"origin\":[-2e9,1,1],\"to\":[9,1,1],\"ignore\":[1]},"
     "{\"origin\":[-2,1,1],\"direction\":[1,0.5,0],\"max_hits\":3}]}"},
    {'s', parse_sweeps,
     "{\"sweeps\":[{\"min\":[0.2,6,0.2],\"max\":[0.8,7.8,0.8],\"move\":[1,-5e0,2],"
     "\"slide\":true,\"ignore\":[2]},"
     "{\"min\":[1,1,6],\"max\":[2,2,7],\"move\":[3,0.5,-9],"
     "\"slide\":true,\"step\":1.5,\"up\":\"z\"}]}"},
    {'u', parse_revert,
     "{\"since\":\"2024-02-29T23:59:59.5+01:00\",\"actor\":[\"a\",\"\"],\"min\":[0,0,0],"
     "\"max\":[1,1,1],\"dry_run\":true}"},
};

const fuzz_target fuzz_bodies = {"bodies", PARSERS, VX_COUNT(PARSERS), add_seeds};
