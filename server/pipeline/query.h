/* A request's query parameters. Any thread may read them. */
#ifndef SERVER_PIPELINE_QUERY_H
#define SERVER_PIPELINE_QUERY_H

#include "proto/format.h"
#include "proto/timestamp.h"
#include "voxeld/geometry.h"

typedef enum param {
    PARAM_ACTOR,
    PARAM_AT,
    PARAM_COMPRESSION,
    PARAM_CURSOR,
    PARAM_DATA_VERSION,
    PARAM_DIRECTION,
    PARAM_EYE,
    PARAM_FORMAT,
    PARAM_FOV,
    PARAM_FROM,
    PARAM_HEIGHT,
    PARAM_IGNORE,
    PARAM_KEY,
    PARAM_LIMIT,
    PARAM_LOD,
    PARAM_MAX,
    PARAM_MAX_DISTANCE,
    PARAM_MAX_HITS,
    PARAM_MIN,
    PARAM_MIN_REVISION,
    PARAM_OFFSET,
    PARAM_OLD,
    PARAM_ONCE,
    PARAM_ORDER,
    PARAM_ORIGIN,
    PARAM_PREFIX,
    PARAM_QUALITY,
    PARAM_SINCE,
    PARAM_TARGET,
    PARAM_TO,
    PARAM_UP,
    PARAM_VERSION,
    PARAM_WAIT,
    PARAM_WIDTH,
    PARAM_COUNT,
} param;

/* A set of parameters is a sum of these. */
#define TAKES(name) (UINT64_C(1) << PARAM_##name)
#define TAKES_BOX (TAKES(MIN) | TAKES(MAX))
#define TAKES_PAGE (TAKES(LIMIT) | TAKES(CURSOR))

const char *param_name(param which);

typedef struct query {
    vx_slice values[PARAM_COUNT]; /* decoded; `data` is NULL for one that was not given */
} query;

/*
 * Fills a zeroed query. A parameter that is not in `allowed` is an error, and so is one that is
 * repeated, other than a list's single items in a row. The values lie in `text` or in `scratch`,
 * which is as large.
 */
bool query_parse(query *self, vx_slice text, uint64_t allowed, uint8_t *scratch, vx_error *error);

static inline bool query_has(const query *self, param which) {
    return self->values[which].data != NULL;
}

/* These leave the result as it is when the parameter was not given. */
bool query_number(const query *self, param which, uint64_t min, uint64_t max, uint64_t *number,
                  vx_error *error);
bool query_cell(const query *self, param which, vx_point *cell, vx_error *error);
bool query_moment(const query *self, param which, proto_moment *moment, vx_error *error);
/* Whether it is `yes`. It must be that or `no`, if it is given. */
bool query_choice(const query *self, param which, const char *no, const char *yes, bool *chosen,
                  vx_error *error);
/* `limit`, lowered to `most`. */
bool query_limit(const query *self, size_t most, size_t *limit, vx_error *error);

/* `min` and `max`; all of space without them. */
bool query_box(const query *self, vx_box *box, vx_error *error);
/* `up`, as y or z. */
bool query_up(const query *self, proto_up *up, vx_error *error);
/* Whether `compression` is none, and not zstd or absent. */
bool query_uncompressed(const query *self, bool *uncompressed, vx_error *error);
/* Fails if one of `unwanted` was given. `reason` follows its name in the message. */
bool query_refuse(const query *self, uint64_t unwanted, const char *reason, vx_error *error);

#endif
