/*
 * The log: logfmt lines on standard error, one write each, so any thread may call these functions.
 *
 *     time=2026-01-02T03:04:05.678Z level=info msg="world opened" world=castle chunks=12
 */
#ifndef SERVER_LOG_LOG_H
#define SERVER_LOG_LOG_H

#include "voxeld/bytes.h"

typedef enum log_level {
    LOG_LEVEL_DEBUG,
    LOG_LEVEL_INFO,
    LOG_LEVEL_WARN,
    LOG_LEVEL_ERROR,
} log_level;

/* Lines below `level` are dropped. It starts as LOG_LEVEL_INFO. */
void log_set_level(log_level level);
bool log_enabled(log_level level);
/* Reads "debug", "info", "warn" or "error". */
bool log_level_parse(const char *name, log_level *level);

/* `key` is a literal in snake_case. Text may be anybody's: it is quoted, escaped and cut to fit. */
typedef struct log_field {
    const char *key;
    bool is_number;
    vx_slice text;
    uint64_t number;
} log_field;

static inline log_field log_slice(const char *key, vx_slice text) {
    return (log_field){.key = key, .text = text};
}

static inline log_field log_text(const char *key, const char *text) {
    return log_slice(key, vx_slice_of(text));
}

static inline log_field log_number(const char *key, uint64_t number) {
    return (log_field){.key = key, .is_number = true, .number = number};
}

/* `fields` ends with a field whose key is NULL. Allocates nothing. */
void log_line(log_level level, const log_field *fields);

/* A message and any fields: log_info("world opened", log_text("world", name)). */
#define log_debug(...) LOG_AT(LOG_LEVEL_DEBUG, __VA_ARGS__, {0})
#define log_info(...) LOG_AT(LOG_LEVEL_INFO, __VA_ARGS__, {0})
#define log_warn(...) LOG_AT(LOG_LEVEL_WARN, __VA_ARGS__, {0})
#define log_error(...) LOG_AT(LOG_LEVEL_ERROR, __VA_ARGS__, {0})
#define LOG_AT(level, message, ...)                                                                \
    (log_enabled(level) ? log_line(level, (log_field[]){log_text("msg", message), __VA_ARGS__})    \
                        : (void)0)

/* Keeps clients from flooding the log with one kind of line. {0} is ready. */
typedef struct log_throttle {
    _Atomic uint64_t next_s, suppressed;
} log_throttle;

/* True at most once in ten seconds. It then tells how often it was false since the last time. */
bool log_throttle_pass(log_throttle *throttle, uint64_t *suppressed);

/* A line's last field, which is left out if it is 0. */
static inline log_field log_suppressed(uint64_t count) {
    return count ? log_number("suppressed", count) : (log_field){0};
}

/* As log_warn and its kin, with a throttle for each place of call. */
#define log_throttled(level, ...)                                                                  \
    do {                                                                                           \
        static log_throttle throttle;                                                              \
        uint64_t suppressed;                                                                       \
        if (log_throttle_pass(&throttle, &suppressed))                                             \
            LOG_AT(level, __VA_ARGS__, log_suppressed(suppressed), {0});                           \
    } while (0)

/* An error line: `what` went wrong, with the error's code and message. */
void log_failure(const char *what, const vx_error *error);
/* The same for a failure that any client can have again. */
#define log_failure_throttled(what, failure)                                                       \
    log_throttled(LOG_LEVEL_ERROR, what, log_text("code", (failure)->code),                        \
                  log_text("error", (failure)->message))

#endif
