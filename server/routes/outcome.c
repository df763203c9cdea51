/* Counting and logging how a request ended. Neither its query nor its headers are ever logged. */
#include "routes/table.h"

/* The refusals that say something of the server's limits or of who is knocking. */
static const int NOTABLE_STATUSES[] = {401, 403, 408, 413, 431, 503, 507};

static void log_request(log_level level, const char *message, const http_exchange *exchange,
                        int status, uint64_t suppressed) {
    const char *code = http_error_code(exchange);
    http_peer client = http_peer_of(exchange);
    log_field fields[] = {log_text("msg", message),
                          log_text("method", http_method_name(exchange)),
                          log_slice("path", http_path(exchange)),
                          log_number("status", (uint64_t)status),
                          log_number("duration_us", http_elapsed_ns(exchange) / 1000),
                          log_text("client", client.text),
                          code ? log_text("code", code) : (log_field){0},
                          log_suppressed(suppressed),
                          {0}};
    log_line(level, fields);
}

/* Each status has its own throttle, so that a flood of one hides no other. */
static void log_if_notable(const http_exchange *exchange, int status) {
    static log_throttle throttles[VX_COUNT(NOTABLE_STATUSES)];
    uint64_t suppressed;
    for (size_t index = 0; index < VX_COUNT(NOTABLE_STATUSES); index++)
        if (NOTABLE_STATUSES[index] == status && log_throttle_pass(&throttles[index], &suppressed))
            log_request(LOG_LEVEL_WARN, "request refused", exchange, status, suppressed);
}

request_tally *routes_new_tally(vx_error *error) {
    return request_tally_new(ROUTE_COUNT + 1, error);
}

void outcome_record(service *parts, const http_exchange *exchange, int status) {
    const request *self = http_user(exchange);
    const route *entry = self ? self->route : NULL;
    if (!entry && http_path(exchange).size)
        entry = route_find(http_method(exchange), http_path(exchange)).route;
    request_tally_add(parts->requests, entry ? (size_t)(entry - ROUTES) : ROUTE_COUNT,
                      entry ? entry->path : "unmatched", exchange, status);
    if (log_enabled(LOG_LEVEL_DEBUG))
        log_request(LOG_LEVEL_DEBUG, "request", exchange, status, 0);
    if (http_error_code(exchange))
        log_if_notable(exchange, status);
}
