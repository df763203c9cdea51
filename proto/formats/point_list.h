/* Gathers the rows of a CSV or JSON point list into an edit, and holds them to one meaning. */
#ifndef PROTO_FORMATS_POINT_LIST_H
#define PROTO_FORMATS_POINT_LIST_H

#include "proto/format.h"
#include "proto/formats/point.h"
#include "proto/named.h"
#include "proto/sink.h"

typedef enum proto_list_kind {
    PROTO_LIST_EMPTY,
    PROTO_LIST_BARE,
    PROTO_LIST_VALUES,
    PROTO_LIST_NAMES,
} proto_list_kind;

/* Whether channels run to 255 or to 1. Levels of 0 and 1 do not tell. */
typedef struct proto_channel_scale {
    bool bytes, fractions;
    bool assumed; /* a 1 was taken for the full level before either was known */
} proto_channel_scale;

/* One thread at a time may use a list. */
typedef struct proto_point_list {
    const proto_import_options *options;
    vx_edit *edit;
    proto_list_kind kind; /* set by the first point */
    proto_channel_scale color, alpha;
    bool suggests_fractions; /* a labeled channel was written with decimals */
    proto_named *named;      /* takes the place of `sink` in a list of names */
    proto_sink sink;
} proto_point_list;

typedef bool proto_point_reader(vx_slice body, proto_point_list *list, vx_error *error);

/* Gives the edit the points that `read` adds. It reads again if they were scaled wrongly. */
bool proto_point_list_decode(vx_slice body, const proto_import_options *options,
                             proto_point_reader *read, vx_edit *edit, vx_error *error);

bool proto_point_list_add(proto_point_list *list, const proto_point *point, vx_error *error);
/* Drops the points so far, for a reader that finds it has misread their values. */
bool proto_point_list_restart(proto_point_list *list, vx_error *error);

static inline bool proto_point_list_add_voxel(proto_point_list *list, vx_voxel voxel,
                                              vx_error *error) {
    if (list->kind == PROTO_LIST_VALUES)
        return proto_sink_add_voxel(&list->sink, voxel, error);
    proto_point point = {.cell = voxel.cell, .kind = PROTO_POINT_VALUE, .value = voxel.value};
    return proto_point_list_add(list, &point, error);
}

#endif
