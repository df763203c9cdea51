/* RFC 3339 times, as milliseconds since 1970 began in UTC. Any thread may call these. */
#ifndef PROTO_TIMESTAMP_H
#define PROTO_TIMESTAMP_H

#include "voxeld/bytes.h"

/* Takes any offset from UTC and any number of decimals, which round down. */
bool proto_parse_time(const char *name, vx_slice text, int64_t *time_ms, vx_error *error);

/* A point in a world's history, as a client names it. {0} is none. */
typedef struct proto_moment {
    enum {
        PROTO_NO_MOMENT,
        PROTO_REVISION,
        PROTO_TIME,
    } kind;
    uint64_t number; /* the revision or the time; one before 1970 is 0 */
} proto_moment;

/* A revision or a time. In a URL, a `+` that was not escaped has become a space, and may be one. */
bool proto_parse_moment(const char *name, vx_slice text, proto_moment *moment, vx_error *error);

/* Appends "2026-01-31T23:59:59.000Z" with its quotes. */
void proto_json_time(vx_buffer *out, int64_t time_ms);

#endif
