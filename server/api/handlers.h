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
    chunk_cache *chunks; /* as ADFS */
    chunk_cache *cubes;
    request_tally *requests;
    unsigned backups;           /* being made or downloaded */
    LIST_HEAD(, reading) polls; /* the requests for changes that may wait */
    bool is_stopping;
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
request_stage serve_ray, serve_rays, serve_sweeps;
request_step get_ray, post_rays, post_sweeps;
/* changes.c */
request_stage serve_changes;
void polls_end_all(api *owner);
/* chunks.c */
request_step get_chunk, get_chunk_page;
/* data.c */
request_step get_data, get_records;
/* edits.c */
request_stage serve_edits;
/* embedded.c */
request_step get_openapi, get_viewer_file;
/* monitoring.c */
request_step get_health, get_readiness;
request_stage serve_metrics;
/* regions.c */
request_stage serve_region;
request_step get_region;
/* render.c */
request_step get_picture;
/* report.c */
/* An `after_write` that adds what the edit has removed and added. It replaces the `state`. */
request_stage report_edit;
/* revert.c */
request_stage serve_revert;
/* survey.c */
request_step get_summary, get_heightmap;
/* voxels.c */
request_step get_voxel, get_palette, post_voxels, put_palette;
/* worlds.c */
request_stage serve_world_list, serve_creation;
request_step get_world, put_world, delete_world;

#endif
