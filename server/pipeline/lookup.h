/* Finding a world as it was at some moment: a request's own with `at`, or one that it copies. */
#ifndef SERVER_PIPELINE_LOOKUP_H
#define SERVER_PIPELINE_LOOKUP_H

#include "pipeline/request.h"

typedef struct lookup_target {
    const char *world;
    proto_moment at; /* none for the present */
    vx_past_scope scope;
} lookup_target;

/* For stages, on the loop. These fill in `read.view`, and then run `next` unless that failed. */

/* It needs the role `read` there, and sees every edit that has been acknowledged. */
void lookup_source(request *self, const lookup_target *target, request_stage *next);
/* The request's own world at the query's `at`, as far as its route reads it. */
void lookup_own_past(request *self, request_stage *next);

/* Of the last lookup's world, whatever revision was asked for. */
uint64_t lookup_latest_revision(const request *self);
/* VX_GONE if the view is a past whose palette is not known. Any thread. */
bool lookup_check_palette(const request *self, vx_error *error);

/* Lets go of every past that the request has looked up. */
void lookup_free(request *self);

#endif
