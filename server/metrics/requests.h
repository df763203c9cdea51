/* Requests by route, method and status, in a table of fixed size. Loop thread only. */
#ifndef SERVER_METRICS_REQUESTS_H
#define SERVER_METRICS_REQUESTS_H

#include "http/http.h"

typedef struct request_tally request_tally;

/* Routes are numbered from 0. Free the tally with vx_free. */
request_tally *request_tally_new(size_t route_count, vx_error *error);
/* For the application's on_done. `label` is static text, and the same for one route every time. */
void request_tally_add(request_tally *tally, size_t route, const char *label,
                       const http_exchange *exchange, int status);
void request_tally_write(const request_tally *tally, vx_buffer *out);

#endif
