#include "proto/formats/point_list.h"

#include <math.h>

static const uint32_t WHITE = 0xffffffff;

/* A row that lost its value must not pass for white, nor a mistyped number for a name. */
static bool check_kind(proto_point_list *list, proto_list_kind kind, vx_error *error) {
    static const char *const descriptions[] = {[PROTO_LIST_BARE] = "no value",
                                               [PROTO_LIST_VALUES] = "a number or colour",
                                               [PROTO_LIST_NAMES] = "a block name"};
    if (list->kind == PROTO_LIST_EMPTY)
        list->kind = kind;
    return list->kind == kind ||
           vx_fail(error, VX_INVALID, "bad_value",
                   "the row has %s, but the first row has %s; write all rows alike",
                   descriptions[kind], descriptions[list->kind]);
}

static void note_level(proto_channel_scale *scale, double level) {
    scale->bytes |= level > 1;
    scale->fractions |= level > 0 && level < 1;
}

static uint32_t byte_of(proto_channel_scale *scale, double level) {
    if (scale->bytes)
        return (uint32_t)level;
    scale->assumed |= level == 1;
    return (uint32_t)lround(level * UINT8_MAX);
}

/* Alpha has a scale of its own, as in CSS. */
static bool note_levels(proto_point_list *list, const proto_channels *channels, vx_error *error) {
    for (size_t i = 0; i < channels->count; i++)
        note_level(i < PROTO_RGB_CHANNELS ? &list->color : &list->alpha, channels->levels[i]);
    list->suggests_fractions |= channels->labeled && channels->has_decimals;
    if (list->color.fractions && !channels->labeled)
        return vx_fail(error, VX_INVALID, "bad_value",
                       "the three fractions may be a colour or a normal; name them r, g and b, "
                       "or remove them");
    if ((list->color.bytes && list->color.fractions) ||
        (list->alpha.bytes && list->alpha.fractions))
        return vx_fail(error, VX_INVALID, "bad_value",
                       "some channels so far are fractions and some are over 1; write all from 0 "
                       "to 255, or all from 0 to 1");
    return true;
}

static bool add_value(proto_point_list *list, vx_point cell, uint32_t value, vx_error *error) {
    return proto_sink_add_voxel(&list->sink, (vx_voxel){cell, value}, error);
}

static bool add_color(proto_point_list *list, const proto_point *point, vx_error *error) {
    const proto_channels *channels = &point->channels;
    if (!note_levels(list, channels, error))
        return false;
    uint32_t value = channels->count == PROTO_RGBA_CHANNELS
                         ? byte_of(&list->alpha, channels->levels[PROTO_RGB_CHANNELS])
                         : UINT8_MAX;
    if (value == 0)
        return true;
    for (size_t i = 0; i < PROTO_RGB_CHANNELS; i++)
        value = value << 8 | byte_of(&list->color, channels->levels[i]);
    return add_value(list, point->cell, value, error);
}

static bool add_name(proto_point_list *list, const proto_point *point, vx_error *error) {
    if (!list->named)
        list->named = proto_named_new(list->options, PROTO_UP_UNKNOWN, list->edit, error);
    const int64_t cell[3] = {point->cell.v[0], point->cell.v[1], point->cell.v[2]};
    uint32_t value;
    return list->named && proto_named_value(list->named, point->name, &value, error) &&
           proto_named_add(list->named, cell, value, error);
}

bool proto_point_list_add(proto_point_list *list, const proto_point *point, vx_error *error) {
    switch (point->kind) {
    case PROTO_POINT_BARE:
        return check_kind(list, PROTO_LIST_BARE, error) &&
               add_value(list, point->cell, WHITE, error);
    case PROTO_POINT_VALUE:
        return check_kind(list, PROTO_LIST_VALUES, error) &&
               add_value(list, point->cell, point->value, error);
    case PROTO_POINT_CHANNELS:
        return check_kind(list, PROTO_LIST_VALUES, error) && add_color(list, point, error);
    default:
        return check_kind(list, PROTO_LIST_NAMES, error) && add_name(list, point, error);
    }
}

bool proto_point_list_restart(proto_point_list *list, vx_error *error) {
    proto_sink_close(&list->sink, false, list->edit, error);
    return proto_sink_open(&list->sink, list->options->offset, error);
}

static bool was_misjudged(proto_channel_scale scale) {
    return scale.assumed && scale.bytes;
}

static bool read_points(vx_slice body, proto_point_reader *read, proto_point_list *list,
                        vx_error *error) {
    if (!read(body, list, error))
        return false;
    if (list->color.assumed && !list->color.bytes && !list->color.fractions &&
        !list->suggests_fractions)
        return vx_fail(error, VX_INVALID, "bad_value",
                       "every r, g and b is 0 or 1, which is ambiguous: 1 may be full or nearly "
                       "black; write 255 for full, or the colours as #rrggbb");
    if (was_misjudged(list->color) || was_misjudged(list->alpha))
        return proto_point_list_restart(list, error) && read(body, list, error);
    return true;
}

bool proto_point_list_decode(vx_slice body, const proto_import_options *options,
                             proto_point_reader *read, vx_edit *edit, vx_error *error) {
    /* Field by field, since clearing the sink's buffer would cost more than a small body does. */
    proto_point_list list;
    list.options = options;
    list.edit = edit;
    list.named = NULL;
    list.kind = PROTO_LIST_EMPTY;
    list.color = list.alpha = (proto_channel_scale){0};
    list.suggests_fractions = false;
    bool ok = proto_sink_open(&list.sink, options->offset, error) &&
              read_points(body, read, &list, error);
    if (!list.named)
        return proto_sink_close(&list.sink, ok, edit, error);
    proto_sink_close(&list.sink, false, edit, error);
    ok = ok && proto_named_paste(list.named, error);
    proto_named_free(list.named);
    return ok;
}
