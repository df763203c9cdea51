/* Every route, and finding the one for a request. */
#ifndef SERVER_ROUTES_TABLE_H
#define SERVER_ROUTES_TABLE_H

#include "routes/request.h"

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

/* Counts and logs an exchange that is done, whether or not it reached a route. */
void outcome_record(service *parts, const http_exchange *exchange, int status);

/* The routes' steps and stages, by file. */

/* backup.c */
request_stage serve_backup;
/* changes.c */
request_stage serve_changes;
/* edits.c */
request_step post_edits;
/* chunks.c */
request_step get_chunk, get_chunk_page;
/* embedded.c */
request_step get_openapi;
/* health.c */
request_step get_health, get_readiness;
/* metrics.c */
request_stage serve_metrics;
/* palette.c */
request_step get_palette, put_palette;
/* rays.c */
request_step get_ray, post_rays;
/* render.c */
request_step get_picture;
/* revert.c */
request_stage serve_revert;
/* sweeps.c */
request_step post_sweeps;
/* survey.c */
request_step get_summary, get_heightmap;
/* viewer.c */
request_step get_viewer_file;
/* voxels.c */
request_step get_voxel, get_region, post_voxels;
/* worlds.c */
request_stage serve_world_list;
request_step get_world, put_world, delete_world;

#endif
