#include "log/log.h"

#include <errno.h>
#include <inttypes.h>
#include <stdatomic.h>
#include <stdio.h>
#include <time.h>
#include <unistd.h>

enum {
    /* Linux keeps a write of this size to a pipe in one piece. */
    MAX_LINE_BYTES = 4096,
    /* Escaping at most quadruples a value, so no one value crowds out the rest. */
    MAX_VALUE_BYTES = 512,
    THROTTLE_INTERVAL_S = 10,
};

static const char *const level_names[] = {"debug", "info", "warn", "error"};
static _Atomic log_level lowest_level = LOG_LEVEL_INFO;

typedef struct line {
    char text[MAX_LINE_BYTES];
    size_t size;
    bool full;
} line;

void log_set_level(log_level level) {
    atomic_store_explicit(&lowest_level, level, memory_order_relaxed);
}

bool log_enabled(log_level level) {
    return level >= atomic_load_explicit(&lowest_level, memory_order_relaxed);
}

bool log_level_parse(const char *name, log_level *level) {
    for (size_t i = 0; i < VX_COUNT(level_names); i++) {
        if (strcmp(name, level_names[i]) == 0) {
            *level = (log_level)i;
            return true;
        }
    }
    return false;
}

/* Always leaves room for the newline. */
static void put(line *out, const char *text) {
    size_t size = strlen(text);
    out->full |= size >= sizeof out->text - out->size;
    if (out->full)
        return;
    memcpy(out->text + out->size, text, size + 1);
    out->size += size;
}

static bool needs_quotes(vx_slice text) {
    for (size_t i = 0; i < text.size; i++) {
        uint8_t byte = text.data[i];
        if (byte <= ' ' || byte > '~' || byte == '"' || byte == '=' || byte == '\\')
            return true;
    }
    return text.size == 0;
}

/* Only printable ASCII comes out, so no text can forge a line or steer a terminal. */
static void put_text(line *out, vx_slice text) {
    const char *quote = needs_quotes(text) ? "\"" : "";
    put(out, quote);
    for (size_t i = 0; i < text.size && i < MAX_VALUE_BYTES; i++) {
        uint8_t byte = text.data[i];
        char escaped[sizeof "\\xff"] = {(char)byte};
        if (byte == '"' || byte == '\\' || byte == '\n')
            snprintf(escaped, sizeof escaped, "\\%c", byte == '\n' ? 'n' : byte);
        else if (byte < ' ' || byte > '~')
            snprintf(escaped, sizeof escaped, "\\x%02x", byte);
        put(out, escaped);
    }
    if (text.size > MAX_VALUE_BYTES)
        put(out, "...");
    put(out, quote);
}

/* A field that does not fit is left out whole. */
static void put_field(line *out, const log_field *field) {
    size_t start = out->size;
    put(out, " ");
    put(out, field->key);
    put(out, "=");
    if (field->is_number) {
        char digits[sizeof "18446744073709551615"];
        snprintf(digits, sizeof digits, "%" PRIu64, field->number);
        put(out, digits);
    } else {
        put_text(out, field->text);
    }
    if (out->full)
        out->size = start;
    out->full = false;
}

static void put_time(line *out) {
    struct timespec now;
    struct tm utc;
    char text[sizeof "time=2026-01-02T03:04:05"];
    clock_gettime(CLOCK_REALTIME, &now);
    if (strftime(text, sizeof text, "time=%Y-%m-%dT%H:%M:%S", gmtime_r(&now.tv_sec, &utc)))
        put(out, text);
    snprintf(text, sizeof text, ".%03ldZ", now.tv_nsec / 1000000);
    put(out, text);
}

void log_line(log_level level, const log_field *fields) {
    if (!log_enabled(level))
        return;
    line out = {0};
    put_time(&out);
    put(&out, " level=");
    put(&out, level_names[level]);
    for (; fields->key; fields++)
        put_field(&out, fields);
    out.text[out.size++] = '\n';
    while (write(STDERR_FILENO, out.text, out.size) < 0 && errno == EINTR) {
    }
}

bool log_throttle_pass(log_throttle *throttle, uint64_t *suppressed) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    uint64_t now_s = (uint64_t)now.tv_sec, due_s = atomic_load(&throttle->next_s);
    if (now_s < due_s ||
        !atomic_compare_exchange_strong(&throttle->next_s, &due_s, now_s + THROTTLE_INTERVAL_S)) {
        atomic_fetch_add(&throttle->suppressed, 1);
        return false;
    }
    *suppressed = atomic_exchange(&throttle->suppressed, 0);
    return true;
}

void log_failure(const char *what, const vx_error *error) {
    log_error(what, log_text("code", error->code), log_text("error", error->message));
}
