/* The steps and stages that the route table names, and the state that they share. */
#ifndef SERVER_API_HANDLERS_H
#define SERVER_API_HANDLERS_H

#include "api/api.h"
#include "api/chunk_cache.h"
#include "metrics/requests.h"
#include "pipeline/request.h"

struct api {
    pipeline pipeline;
    service *parts;
    chunk_cache *chunks;
    request_tally *requests;
    unsigned backups;               /* being made or downloaded */
    TAILQ_HEAD(, reversal) reverts; /* see revert.c */
};

static inline api *api_of(const request *self) {
    return CONTAINER_OF(self->pipeline, api, pipeline);
}

static inline const service *service_of(const request *self) {
    return api_of(self)->parts;
}

/* backup.c */
request_stage serve_backup;
/* casts.c */
request_step get_ray, post_rays, post_sweeps;
/* changes.c */
request_stage serve_changes;
/* chunks.c */
request_step get_chunk, get_chunk_page;
/* embedded.c */
request_step get_openapi, get_viewer_file;
/* monitoring.c */
request_step get_health, get_readiness;
request_stage serve_metrics;
/* render.c */
request_step get_picture;
/* revert.c */
request_stage serve_revert;
/* survey.c */
request_step get_summary, get_heightmap;
/* voxels.c */
request_step get_voxel, get_region, get_palette, post_voxels, post_edits, put_palette;
/* worlds.c */
request_stage serve_world_list;
request_step get_world, put_world, delete_world;

#endif
