/* Every route, and finding the one for a request. */
#ifndef SERVER_API_ROUTES_H
#define SERVER_API_ROUTES_H

#include "pipeline/request.h"

extern const route ROUTES[];
extern const size_t ROUTE_COUNT;

typedef struct route_match {
    const route *route;
    unsigned verbs;          /* without a route: those that the path does take */
    vx_slice world, segment; /* still encoded; `data` is NULL if the path has none */
} route_match;

route_match route_find(http_verb verb, vx_slice path);

/* Its own parameters, and those that every route of its kind takes. */
uint64_t route_params(const route *entry);

#endif
