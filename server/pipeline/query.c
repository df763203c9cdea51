#include "pipeline/query.h"

#include "http/http.h"
#include "proto/params.h"

enum {
    QUOTED_NAME_BYTES = 40
};

static const char *const NAMES[PARAM_COUNT] = {
    [PARAM_ACTOR] = "actor",
    [PARAM_AT] = "at",
    [PARAM_COMPRESSION] = "compression",
    [PARAM_CURSOR] = "cursor",
    [PARAM_DATA_VERSION] = "data_version",
    [PARAM_DIRECTION] = "direction",
    [PARAM_EYE] = "eye",
    [PARAM_FORMAT] = "format",
    [PARAM_FOV] = "fov",
    [PARAM_FROM] = "from",
    [PARAM_HEIGHT] = "height",
    [PARAM_IGNORE] = "ignore",
    [PARAM_KEY] = "key",
    [PARAM_LIMIT] = "limit",
    [PARAM_LOD] = "lod",
    [PARAM_MAX] = "max",
    [PARAM_MAX_DISTANCE] = "max_distance",
    [PARAM_MAX_HITS] = "max_hits",
    [PARAM_MIN] = "min",
    [PARAM_MIN_REVISION] = "min_revision",
    [PARAM_OFFSET] = "offset",
    [PARAM_OLD] = "old",
    [PARAM_ONCE] = "once",
    [PARAM_ORDER] = "order",
    [PARAM_ORIGIN] = "origin",
    [PARAM_PREFIX] = "prefix",
    [PARAM_QUALITY] = "quality",
    [PARAM_SINCE] = "since",
    [PARAM_TARGET] = "target",
    [PARAM_TO] = "to",
    [PARAM_UP] = "up",
    [PARAM_VERSION] = "version",
    [PARAM_WAIT] = "wait",
    [PARAM_WIDTH] = "width",
};

/* Those whose value is a vector or a list, with commas between its items. */
static const uint64_t LISTS = TAKES_BOX | TAKES(DIRECTION) | TAKES(EYE) | TAKES(IGNORE) |
                              TAKES(OFFSET) | TAKES(ORIGIN) | TAKES(TARGET) | TAKES(TO);

const char *param_name(param which) {
    return NAMES[which];
}

static param first_of(uint64_t set) {
    return (param)__builtin_ctzll(set);
}

static int quoted_size(vx_slice name) {
    return name.size < QUOTED_NAME_BYTES ? (int)name.size : QUOTED_NAME_BYTES;
}

static bool refuse_unknown(vx_slice name, uint64_t allowed, vx_error *error) {
    vx_buffer list = {0};
    for (uint64_t rest = allowed; rest; rest &= rest - 1)
        vx_buffer_printf(&list, "%s%s", list.size ? ", " : "", NAMES[first_of(rest)]);
    if (!allowed)
        vx_buffer_text(&list, "none");
    vx_error_set(error, VX_INVALID, "unknown_parameter",
                 "unknown query parameter \"%.*s\"; this route takes %.*s", quoted_size(name),
                 name.data, (int)list.size, list.data ? (const char *)list.data : "");
    vx_buffer_free(&list);
    return false;
}

static bool find(vx_slice name, uint64_t allowed, param *which, vx_error *error) {
    for (uint64_t rest = allowed; rest; rest &= rest - 1) {
        *which = first_of(rest);
        if (vx_slice_is(name, NAMES[*which]))
            return true;
    }
    return refuse_unknown(name, allowed, error);
}

static bool has_comma(vx_slice text) {
    return text.size && memchr(text.data, ',', text.size);
}

/*
 * Generated clients send a list as min=1&min=2&min=3. The items are joined at `start`, where the
 * first one's name was decoded; the names that are dropped leave room for the commas.
 */
static vx_slice join_item(vx_slice list, vx_slice item, uint8_t *start) {
    memmove(start, list.data, list.size);
    start[list.size] = ',';
    memmove(start + list.size + 1, item.data, item.size);
    return (vx_slice){start, list.size + 1 + item.size};
}

bool query_parse(query *self, vx_slice text, uint64_t allowed, uint8_t *scratch, vx_error *error) {
    param open_list = PARAM_COUNT; /* the last parameter, if another item may follow it */
    uint8_t *list_start = NULL;
    for (vx_slice encoded_name, encoded; http_query_next(&text, &encoded_name, &encoded);) {
        vx_slice name, value;
        param which;
        if (!http_percent_decode(encoded_name, true, scratch, &name) ||
            !http_percent_decode(encoded, true, scratch + encoded_name.size, &value))
            return vx_fail(error, VX_INVALID, "bad_parameter", "%.*s: bad percent-encoding",
                           quoted_size(encoded_name), encoded_name.data);
        if (!find(name, allowed, &which, error))
            return false;
        bool is_item = (LISTS >> which & 1) && value.size && !has_comma(value);
        if (is_item && which == open_list) {
            self->values[which] = join_item(self->values[which], value, list_start);
        } else if (query_has(self, which)) {
            return vx_fail(error, VX_INVALID, "bad_parameter", "%s is given twice", NAMES[which]);
        } else {
            self->values[which] = value.data ? value : vx_slice_of("");
            list_start = scratch;
        }
        open_list = is_item ? which : PARAM_COUNT;
        scratch += encoded_name.size + encoded.size;
    }
    return true;
}

bool query_number(const query *self, param which, uint64_t min, uint64_t max, uint64_t *number,
                  vx_error *error) {
    return !query_has(self, which) ||
           proto_parse_unsigned(NAMES[which], self->values[which], min, max, number, error);
}

bool query_cell(const query *self, param which, vx_point *cell, vx_error *error) {
    return !query_has(self, which) ||
           proto_parse_cell(NAMES[which], self->values[which], cell, error);
}

bool query_moment(const query *self, param which, proto_moment *moment, vx_error *error) {
    return !query_has(self, which) ||
           proto_parse_moment(NAMES[which], self->values[which], moment, error);
}

bool query_choice(const query *self, param which, const char *no, const char *yes, bool *chosen,
                  vx_error *error) {
    vx_slice word = self->values[which];
    *chosen = vx_slice_is(word, yes);
    return !word.data || *chosen || vx_slice_is(word, no) ||
           vx_fail(error, VX_INVALID, "bad_parameter", "%s is \"%.*s\", not %s or %s", NAMES[which],
                   quoted_size(word), word.data, no, yes);
}

bool query_up(const query *self, proto_up *up, vx_error *error) {
    bool is_z, ok = query_choice(self, PARAM_UP, "y", "z", &is_z, error);
    *up = is_z ? PROTO_UP_Z : query_has(self, PARAM_UP) ? PROTO_UP_Y : PROTO_UP_UNKNOWN;
    return ok;
}

bool query_limit(const query *self, size_t most, size_t *limit, vx_error *error) {
    uint64_t wanted = *limit;
    if (!query_number(self, PARAM_LIMIT, 1, INT64_MAX, &wanted, error))
        return false;
    *limit = wanted < most ? wanted : most;
    return true;
}

bool query_box(const query *self, vx_box *box, vx_error *error) {
    if (query_has(self, PARAM_MIN) != query_has(self, PARAM_MAX))
        return vx_fail(error, VX_INVALID, "bad_parameter", "a box needs min and max; %s is missing",
                       query_has(self, PARAM_MIN) ? "max" : "min");
    vx_box corners = vx_box_all();
    if (!query_cell(self, PARAM_MIN, &corners.min, error) ||
        !query_cell(self, PARAM_MAX, &corners.max, error))
        return false;
    *box = vx_box_between(corners.min, corners.max);
    return true;
}

bool query_uncompressed(const query *self, bool *uncompressed, vx_error *error) {
    return query_choice(self, PARAM_COMPRESSION, "zstd", "none", uncompressed, error);
}

bool query_refuse(const query *self, uint64_t unwanted, const char *reason, vx_error *error) {
    for (; unwanted; unwanted &= unwanted - 1)
        if (query_has(self, first_of(unwanted)))
            return vx_fail(error, VX_INVALID, "bad_parameter", "%s %s", NAMES[first_of(unwanted)],
                           reason);
    return true;
}
