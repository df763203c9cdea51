#include "proto/timestamp.h"

#include <time.h>

#include "proto/params.h"
#include "proto/text.h"

enum {
    MS_PER_SECOND = 1000,
    TM_FIRST_YEAR = 1900,
};

/* Takes the next character if it is one of these. */
static bool take(vx_reader *reader, const char *characters) {
    vx_reader ahead = *reader;
    uint8_t next = vx_read_u8(&ahead);
    if (!next || !strchr(characters, next))
        return false;
    *reader = ahead;
    return true;
}

/* A number of exactly so many digits, and then one of `followers` unless that is NULL. */
static int read_part(vx_reader *reader, int digits, int max, const char *followers) {
    int number = 0;
    while (digits--) {
        uint8_t next = vx_read_u8(reader);
        reader->failed |= !vx_is_digit(next);
        number = number * 10 + (next - '0');
    }
    if (number > max || (followers && !take(reader, followers)))
        reader->failed = true;
    return number;
}

static int read_fraction_ms(vx_reader *reader) {
    if (!take(reader, "."))
        return 0;
    int fraction_ms = 100 * read_part(reader, 1, 9, NULL);
    for (int scale = 10; take(reader, "0123456789"); scale /= 10)
        fraction_ms += scale * (reader->bytes.data[reader->offset - 1] - '0');
    return fraction_ms;
}

static int read_offset_s(vx_reader *reader) {
    if (take(reader, "Zz"))
        return 0;
    bool behind = take(reader, "-");
    if (!behind && !take(reader, "+ "))
        reader->failed = true;
    int minutes = 60 * read_part(reader, 2, 23, ":");
    minutes += read_part(reader, 2, 59, NULL);
    return 60 * (behind ? -minutes : minutes);
}

bool proto_parse_time(const char *name, vx_slice text, int64_t *time_ms, vx_error *error) {
    vx_reader reader = vx_reader_of(text);
    struct tm parts = {0};
    parts.tm_year = read_part(&reader, 4, 9999, "-") - TM_FIRST_YEAR;
    int month = parts.tm_mon = read_part(&reader, 2, 12, "-") - 1;
    parts.tm_mday = read_part(&reader, 2, 31, "Tt ");
    parts.tm_hour = read_part(&reader, 2, 23, ":");
    parts.tm_min = read_part(&reader, 2, 59, ":");
    int64_t seconds = read_part(&reader, 2, 60, NULL); /* 60 is a leap second */
    int fraction_ms = read_fraction_ms(&reader);
    seconds -= read_offset_s(&reader);
    seconds += timegm(&parts);
    /* timegm carries a day that does not exist into another month. */
    if (reader.failed || vx_reader_left(&reader) > 0 || parts.tm_mon != month)
        return vx_fail(error, VX_INVALID, "bad_time",
                       "%s is \"%s\", not an RFC 3339 time such as 2026-01-31T18:30:00Z", name,
                       vx_excerpt_of(text).text);
    *time_ms = seconds * MS_PER_SECOND + fraction_ms;
    return true;
}

bool proto_parse_moment(const char *name, vx_slice text, proto_moment *moment, vx_error *error) {
    enum {
        YEAR_DIGITS = 4
    };
    bool is_time = text.size > YEAR_DIGITS && text.data[YEAR_DIGITS] == '-';
    moment->kind = is_time ? PROTO_TIME : PROTO_REVISION;
    if (!is_time)
        return proto_parse_unsigned(name, text, 0, INT64_MAX, &moment->number, error);
    int64_t time_ms = 0;
    bool ok = proto_parse_time(name, text, &time_ms, error);
    moment->number = time_ms > 0 ? (uint64_t)time_ms : 0;
    return ok;
}

void proto_json_time(vx_buffer *out, int64_t time_ms) {
    int fraction_ms = (int)(time_ms % MS_PER_SECOND);
    time_t seconds = time_ms / MS_PER_SECOND - (fraction_ms < 0);
    struct tm utc = {0};
    gmtime_r(&seconds, &utc);
    vx_buffer_printf(out, "\"%04d-%02d-%02dT%02d:%02d:%02d.%03dZ\"", utc.tm_year + TM_FIRST_YEAR,
                     utc.tm_mon + 1, utc.tm_mday, utc.tm_hour, utc.tm_min, utc.tm_sec,
                     (fraction_ms + MS_PER_SECOND) % MS_PER_SECOND);
}
