#include "metrics/requests.h"

#include <stdio.h>

#include "metrics/text.h"

enum {
    LABELS_BYTES = 192
};

/* In the order of http_verb's bits. */
static const char *const METHODS[] = {"GET", "HEAD", "POST", "PUT", "DELETE", "OPTIONS", "other"};
_Static_assert(HTTP_VERB_OTHER == 1 << (VX_COUNT(METHODS) - 1), "name every verb");

static const int STATUSES[] = {200, 201, 204, 304, 400, 401, 403, 404, 405, 408,
                               409, 410, 413, 417, 431, 499, 500, 503, 505, 507};

typedef struct series {
    const char *route;                       /* NULL until it has had a request */
    uint64_t counts[VX_COUNT(STATUSES) + 1]; /* the last is of any other status */
    histogram latency;
} series;

struct request_tally {
    size_t count;
    series all[]; /* by route, then by method */
};

request_tally *request_tally_new(size_t route_count, vx_error *error) {
    size_t count = route_count * VX_COUNT(METHODS);
    request_tally *tally = vx_alloc_zeroed(1, sizeof *tally + count * sizeof(series));
    if (tally)
        tally->count = count;
    else
        vx_no_memory(error);
    return tally;
}

void request_tally_add(request_tally *tally, size_t route, const char *label,
                       const http_exchange *exchange, int status) {
    size_t method = (size_t)__builtin_ctz(http_method(exchange)), slot = 0;
    while (slot < VX_COUNT(STATUSES) && STATUSES[slot] != status)
        slot++;
    series *entry = &tally->all[route * VX_COUNT(METHODS) + method];
    entry->route = label;
    entry->counts[slot]++;
    if (!http_is_endless(exchange))
        histogram_add(&entry->latency, &SCALE_NANOSECONDS, http_elapsed_ns(exchange));
}

static void label_series(const request_tally *tally, size_t index, char labels[LABELS_BYTES]) {
    snprintf(labels, LABELS_BYTES, "route=\"%s\",method=\"%s\"", tally->all[index].route,
             METHODS[index % VX_COUNT(METHODS)]);
}

static void write_counts(const request_tally *tally, vx_buffer *out) {
    static const char NAME[] = "voxeld_http_requests_total";
    metrics_family(out, NAME, "counter", "Requests that have ended.");
    for (size_t index = 0; index < tally->count; index++) {
        const series *entry = &tally->all[index];
        for (size_t slot = 0; slot < VX_COUNT(entry->counts); slot++) {
            if (!entry->counts[slot])
                continue;
            char labels[LABELS_BYTES], status[sizeof "-2147483648"] = "other";
            if (slot < VX_COUNT(STATUSES))
                snprintf(status, sizeof status, "%d", STATUSES[slot]);
            label_series(tally, index, labels);
            size_t used = strlen(labels);
            snprintf(labels + used, sizeof labels - used, ",status=\"%s\"", status);
            metrics_sample(out, NAME, labels, (double)entry->counts[slot]);
        }
    }
}

static void write_latencies(const request_tally *tally, vx_buffer *out) {
    static const char NAME[] = "voxeld_http_request_duration_seconds";
    metrics_family(out, NAME, "histogram",
                   "From a request's first byte to the end of its answer, without event streams.");
    for (size_t index = 0; index < tally->count; index++) {
        if (!tally->all[index].route)
            continue;
        char labels[LABELS_BYTES];
        label_series(tally, index, labels);
        metrics_histogram(out, NAME, labels, &tally->all[index].latency, &SCALE_NANOSECONDS);
    }
}

void request_tally_write(const request_tally *tally, vx_buffer *out) {
    write_counts(tally, out);
    write_latencies(tally, out);
}
