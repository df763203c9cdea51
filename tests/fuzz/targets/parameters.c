/* Short texts: query strings, header values, NATS subjects and settings. */
#include <netdb.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "access/origin.h"
#include "access/tokens.h"
#include "config/config.h"
#include "fuzz.h"
#include "journal/nats/streams.h"
#include "pipeline/query.h"
#include "proto/coding.h"
#include "proto/data.h"
#include "proto/format.h"
#include "proto/json_write.h"
#include "proto/rays.h"
#include "proto/timestamp.h"

enum {
    MAX_WORDS = 16
};

/* The linker sends the settings' look-ups here, so that no made-up name is sent to a resolver. */
typedef int resolver(const char *host, const char *port, const struct addrinfo *hints,
                     struct addrinfo **found);
resolver resolve_numbers __asm__("__wrap_getaddrinfo");
resolver resolve_anything __asm__("__real_getaddrinfo");

int resolve_numbers(const char *host, const char *port, const struct addrinfo *hints,
                    struct addrinfo **found) {
    struct addrinfo numeric = hints ? *hints : (struct addrinfo){0};
    numeric.ai_flags |= AI_NUMERICHOST;
    return resolve_anything(host, port, &numeric, found);
}

/* The caller frees it. */
static char *terminated(vx_slice text) {
    char *copy = strndup((const char *)text.data, text.size);
    fuzz_assert(copy != NULL, "there is memory");
    return copy;
}

static void read_records(const query *given) {
    const vx_slice *values = given->values;
    vx_error error = {0};
    proto_key_range range;
    vx_buffer reply = {0};
    if (fuzz_accepted(proto_parse_key_range(values[PARAM_KEY], values[PARAM_PREFIX],
                                            values[PARAM_CURSOR], &range, &error),
                      &error)) {
        fuzz_assert(range.first.size <= VX_RECORD_MAX_KEY_BYTES && range.last.size > 0 &&
                        range.last.size <= sizeof range.last.bytes,
                    "a range has keys that fit");
        fuzz_required(proto_record_page(fuzz_world(), &range, (proto_page_size){1, SIZE_MAX},
                                        VX_WAIT, &reply, &error),
                      &error);
    }
    vx_buffer_free(&reply);
}

static void read_parameters(const query *given) {
    const vx_slice *values = given->values;
    const proto_ray_query parts = {values[PARAM_ORIGIN], values[PARAM_DIRECTION], values[PARAM_TO],
                                   values[PARAM_MAX_DISTANCE], values[PARAM_IGNORE]};
    vx_error error = {0};
    vx_ray ray;
    proto_values ignore;
    vx_box box;
    vx_point cell;
    size_t limit = 1;
    uint32_t max_hits;
    bool plain, descends;
    proto_moment at;
    fuzz_accepted(proto_parse_ray(&parts, &ray, &ignore, &error), &error);
    fuzz_accepted(proto_parse_max_hits(values[PARAM_MAX_HITS], &max_hits, &error), &error);
    fuzz_accepted(query_box(given, &box, &error), &error);
    fuzz_accepted(query_cell(given, PARAM_OFFSET, &cell, &error), &error);
    fuzz_accepted(query_limit(given, INT32_MAX, &limit, &error), &error);
    fuzz_accepted(query_uncompressed(given, &plain, &error), &error);
    fuzz_accepted(proto_format_named(values[PARAM_FORMAT], PROTO_IMPORT, &error) != NULL, &error);
    fuzz_accepted(proto_parse_cursor("cursor", values[PARAM_CURSOR], &cell, &error), &error);
    fuzz_accepted(query_moment(given, PARAM_AT, &at, &error), &error);
    fuzz_accepted(query_choice(given, PARAM_ORDER, "asc", "desc", &descends, &error), &error);
    read_records(given);
}

static void parse_query(vx_slice text) {
    uint8_t *scratch = malloc(text.size ? text.size : 1);
    vx_error error = {0};
    query given = {0};
    if (fuzz_accepted(query_parse(&given, text, (UINT64_C(1) << PARAM_COUNT) - 1, scratch, &error),
                      &error))
        read_parameters(&given);
    vx_buffer reply = {0};
    if (error.status != VX_OK)
        proto_json_string(&reply, vx_slice_of(error.message));
    vx_buffer_free(&reply);
    free(scratch);
}

static void parse_header(vx_slice text) {
    vx_error error = {0};
    proto_coding coding;
    proto_coding_accepted(text);
    host_is_loopback(text);
    origin_is_own(text, vx_slice_of("localhost:7420"));
    origin_is_own(vx_slice_of("http://localhost"), text);
    origin_list_has("https://a.example, *", text);
    fuzz_accepted(proto_coding_parse(text, &coding, &error), &error);
    fuzz_accepted(proto_format_choose((vx_slice){0}, text, vx_slice_of("\1"), &error) != NULL,
                  &error);
}

static void parse_time(vx_slice text) {
    vx_error error = {0};
    vx_buffer written = {0};
    int64_t time_ms;
    if (fuzz_accepted(proto_parse_time("since", text, &time_ms, &error), &error))
        proto_json_time(&written, time_ms);
    vx_buffer_free(&written);
}

static void parse_moment(vx_slice text) {
    vx_error error = {0};
    proto_moment moment = {0};
    int64_t time_ms;
    bool ok = fuzz_accepted(proto_parse_moment("at", text, &moment, &error), &error);
    fuzz_assert(!ok || (moment.kind != PROTO_NO_MOMENT && moment.number <= INT64_MAX),
                "a moment is a revision or a time");
    if (proto_parse_time("at", text, &time_ms, &error))
        fuzz_assert(ok && moment.kind == PROTO_TIME &&
                        moment.number == (uint64_t)(time_ms < 0 ? 0 : time_ms),
                    "every time is a moment");
}

static void parse_real(vx_slice text) {
    vx_error error = {0};
    double number;
    char *copy = terminated(text);
    if (fuzz_accepted(proto_parse_real("distance", text, &number, &error), &error))
        fuzz_assert(number == strtod(copy, NULL), "a number is read as strtod reads it");
    free(copy);
}

static void parse_subject(vx_slice text) {
    char world[WORLD_NAME_MAX_BYTES + 1], *copy = terminated(text);
    uint64_t sequence, id;
    subject_world(copy, world);
    subject_snapshot(copy, &sequence, &id);
    free(copy);
}

static void parse_tokens(vx_slice text) {
    vx_error error = {0};
    token_table *table = tokens_parse(text, &error);
    if (fuzz_accepted(table != NULL, &error)) {
        tokens_role(table, vx_slice_of("k"), "world-1");
        fuzz_assert(tokens_role(table, vx_slice_of("a b"), "") == ROLE_OPEN,
                    "a token that no file can hold is unknown");
    }
    tokens_free(table);
}

static void load_settings(char *const *argv, char *const *environment) {
    vx_error error = {0};
    config settings;
    fuzz_accepted(config_load(&settings, argv, environment, &error), &error);
}

/* Each line is a variable if it starts with a capital, and else a word of the command line. */
static void parse_flags(vx_slice text) {
    char *argv[MAX_WORDS + 2] = {"voxeld"}, *environment[MAX_WORDS + 1] = {0};
    char *copy = terminated(text), *rest = copy;
    bool opens_a_file = strcasestr(copy, "config");
    for (size_t words = 0, variables = 0; rest && words + variables < MAX_WORDS;) {
        char *line = strsep(&rest, "\n");
        if (*line >= 'A' && *line <= 'Z')
            environment[variables++] = line;
        else
            argv[++words] = line;
    }
    if (!opens_a_file)
        load_settings(argv, environment);
    free(copy);
}

static void parse_ini(vx_slice text) {
    int file = memfd_create("settings", MFD_CLOEXEC);
    fuzz_assert(write(file, text.data, text.size) == (ssize_t)text.size, "a file can be written");
    char flag[sizeof "--config=/proc/self/fd/2147483647"];
    snprintf(flag, sizeof flag, "--config=/proc/self/fd/%d", file);
    load_settings((char *[]){"voxeld", flag, NULL}, (char *[]){NULL});
    close(file);
}

static void add_seeds(vx_buffer *seeds) {
    fuzz_seed(
        seeds, 'q',
        vx_slice_of("origin=0.5,1e2,-3&direction=0,-1,0&max_distance=inf&ignore=1,%23a0b0c0"));
    fuzz_seed(seeds, 'q', vx_slice_of("origin=1,2,3&to=4,5,6&cursor=0123456789abcdef01234567"));
    fuzz_seed(seeds, 'q', vx_slice_of("prefix=a&cursor=612f62&at=2024-02-29T23:59:59+01:00"));
    fuzz_seed(seeds, 'q', vx_slice_of("key=%C3%A9/b&at=12&order=desc"));
    fuzz_seed(seeds, 'm', vx_slice_of("9223372036854775807"));
    fuzz_seed(seeds, 'h', vx_slice_of("http://localhost:7420"));
    fuzz_seed(seeds, 'h', vx_slice_of("[::1]:80"));
    fuzz_seed(seeds, 'f', vx_slice_of("--insecure\n--cors-origins=https://a.example:1, *"));
    fuzz_seed(seeds, 'i', vx_slice_of("#\rdata = \"~/a b\" # c\rnats =\u00a0a, b\r\ninsecure ;\n"));
    fuzz_seed(seeds, 'i', (vx_slice){(const uint8_t *)u"\ufefftokens='a'", 22});
    fuzz_seed(seeds, 'k', vx_slice_of("#\rk\r read\u00a0*\rl write a\r"));
    fuzz_seed(seeds, 'h', vx_slice_of("Text/CSV; charset=utf-8"));
    fuzz_seed(seeds, 'n', vx_slice_of(subject_of_log("a.b").text));
    fuzz_seed(seeds, 'n', vx_slice_of(subject_of_snapshot("a.b", 1, 2).text));
}

static const fuzz_parser PARSERS[] = {
    {'f', parse_flags, "check\n--max-body\n1.5GiB\n--listen=[::1]:80\n--\n-\nVOXELD_HISTORY=7d"},
    {'h', parse_header, "gzip;q=0.5, zstd ; q=1.0, *;q=0, identity"},
    {'i', parse_ini, "; note\n[voxeld]\n  workers = auto\nlog_level=warn\nlisten: 127.0.0.1:1\n"},
    {'k', parse_tokens, "# who\r\nk write world-[!a]?*\n0123456789abcdef  Admin * # all\n"},
    {'m', parse_moment, "1970-01-01T00:30:00.5 01:00"},
    {'n', parse_subject, NULL},
    {'q', parse_query,
     "min=1%2C2,3&max=+4,5.0,6e1&offset=0,0,0&limit=9&format=csv&compression=none"},
    {'r', parse_real, "-12345678901234567890.5e-17"},
    {'t', parse_time, "2024-02-29T23:59:60.123456-08:30"},
};

const fuzz_target fuzz_parameters = {"parameters", PARSERS, VX_COUNT(PARSERS), add_seeds};
