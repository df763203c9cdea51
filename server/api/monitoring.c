/* What operators ask of the server: probes and metrics. */
#include <stdio.h>

#include "api/handlers.h"
#include "metrics/process.h"
#include "metrics/text.h"
#include "runtime/worlds.h"
#include "voxeld/memory.h"
#include "voxeld/ray.h"

/* ---- Probes, for supervisors and load balancers ---- */

bool get_health(request *self, vx_wait wait, vx_error *error) {
    (void)wait, (void)error;
    vx_buffer_text(&self->reply.body, "{\"status\":\"ok\"}\n");
    return true;
}

/* The port opens only once the log is replayed, so what is left is whether the store works. */
bool get_readiness(request *self, vx_wait wait, vx_error *error) {
    (void)wait;
    if (!service_of(self)->journal->check_ready(service_of(self)->journal, error))
        return false;
    store_view view;
    if (!store_view_begin(service_of(self)->db, &view, error)) {
        error->status = VX_UNAVAILABLE;
        return false;
    }
    store_view_end(&view);
    vx_buffer_text(&self->reply.body, "{\"status\":\"ready\"}\n");
    return true;
}

/* ---- Metrics. A new one is one call here and a row in docs/run/monitoring.md. ---- */

static void write_http(vx_buffer *out, const api *owner, http_stats http) {
    const service *parts = owner->parts;
    request_tally_write(owner->requests, out);
    metrics_gauge(out, "voxeld_http_connections", http.connections, "Connected clients.");
    metrics_gauge(out, "voxeld_http_max_connections", http.max_connections,
                  "The limit on connections.");
    metrics_gauge(out, "voxeld_http_requests_in_flight", http.exchanges,
                  "Requests begun and not ended, with event streams.");
    metrics_gauge(out, "voxeld_http_in_flight_bytes", http.buffered_bytes,
                  "Request bodies held, as counted against max-in-flight.");
    metrics_gauge(out, "voxeld_http_reply_bytes", reply_budget_held_bytes(parts->replies),
                  "Memory held for replies that are being made or are not yet read.");
    feed_stats feeds = feed_statistics(parts->feeds);
    metrics_gauge(out, "voxeld_subscribers", feeds.subscribers, "Open event streams.");
    metrics_counter(out, "voxeld_subscribers_dropped_total", feeds.dropped,
                    "Event streams ended because their client stopped reading.");
    metrics_gauge(out, "voxeld_tokens_reload_failed", parts->gate.reload_failed,
                  "1 if the latest reload kept the old tokens.");
}

static void write_histogram(vx_buffer *out, const char *name, const histogram *values,
                            const histogram_scale *scale, const char *help) {
    metrics_family(out, name, "histogram", help);
    metrics_histogram(out, name, "", values, scale);
}

static void write_worlds(vx_buffer *out, const api *owner, worlds_stats worlds) {
    metrics_gauge(out, "voxeld_open_worlds", worlds.core.open_worlds,
                  "Worlds that are open in memory.");
    metrics_gauge(out, "voxeld_unstored_edit_bytes", worlds.core.tails_bytes,
                  "Memory of the edits that await a checkpoint.");
    write_histogram(out, "voxeld_commit_duration_seconds", &worlds.commit_ns, &SCALE_NANOSECONDS,
                    "Time to write and sync one commit.");
    write_histogram(out, "voxeld_commit_size_bytes", &worlds.commit_bytes, &SCALE_BYTES,
                    "What one commit writes.");
    metrics_counter(out, "voxeld_commit_batches_total", worlds.commit_batches,
                    "Edits, checkpoints and deletions that commits have carried.");
    metrics_counter(out, "voxeld_commit_failures_total", worlds.commit_failures,
                    "Commits that failed.");
    write_histogram(out, "voxeld_checkpoint_duration_seconds", &worlds.checkpoint_ns,
                    &SCALE_NANOSECONDS, "Time from the start of a checkpoint until it is stored.");
    metrics_counter(out, "voxeld_checkpoint_chunks_total", worlds.checkpoint_chunks,
                    "Chunks that checkpoints have stored.");
    metrics_counter(out, "voxeld_checkpoint_failures_total", worlds.checkpoint_failures,
                    "Checkpoints that failed.");
    chunk_cache_counts cache = chunk_cache_count(owner->chunks);
    metrics_counter(out, "voxeld_chunk_cache_hits_total", cache.hits,
                    "Chunks sent without encoding them.");
    metrics_counter(out, "voxeld_chunk_cache_misses_total", cache.misses,
                    "Chunks encoded for a client.");
    metrics_gauge(out, "voxeld_chunk_cache_bytes", cache.bytes, "Memory of the encoded chunks.");
    cache = chunk_cache_count(owner->cubes);
    metrics_counter(out, "voxeld_lod_cache_hits_total", cache.hits,
                    "Chunks whose cubes were used again.");
    metrics_counter(out, "voxeld_lod_cache_misses_total", cache.misses,
                    "Chunks scanned for their cubes.");
    metrics_gauge(out, "voxeld_lod_cache_bytes", cache.bytes, "Memory of the cubes that are kept.");
}

static void write_disk(vx_buffer *out, worlds_stats disk) {
    metrics_gauge(out, "voxeld_disk_file_bytes", disk.store.file_bytes, "The size of data.mdb.");
    metrics_gauge(out, "voxeld_disk_used_bytes", disk.store.used_bytes, "Its pages in use.");
    metrics_gauge(out, "voxeld_disk_journal_bytes", disk.journal_bytes,
                  "The size of the journal's files.");
    metrics_gauge(out, "voxeld_disk_claimed_bytes", disk.core.claimed.size_bytes,
                  "Space held for checkpoints to come.");
    metrics_gauge(out, "voxeld_disk_reserve_bytes", disk.store.reserve_bytes,
                  "Space kept for erasing and deleting.");
    metrics_gauge(out, "voxeld_disk_quota_bytes", disk.quota_bytes, "max-disk, or 0 for none.");
    metrics_counter(out, "voxeld_disk_refusals_total", disk.space_refusals,
                    "Edits refused for lack of space.");
}

static void write_memory(vx_buffer *out) {
    vx_memory_stats memory = vx_memory_statistics();
    metrics_gauge(out, "voxeld_memory_budget_bytes", memory.budget_bytes, "The --memory setting.");
    metrics_gauge(out, "voxeld_heap_bytes", memory.heap_bytes, "Memory counted against it.");
    metrics_gauge(out, "voxeld_dirty_chunk_bytes", memory.dirty_bytes,
                  "Edited chunks that await a checkpoint.");
    metrics_counter(out, "voxeld_chunk_loads_total", memory.loads, "Chunks read from the store.");
    metrics_counter(out, "voxeld_chunk_evictions_total", memory.evictions,
                    "Chunks unloaded to stay within the budget.");
}

static void write_workers(vx_buffer *out, const pipeline *requests) {
    static const char NAME[] = "voxeld_worker_queued_tasks";
    metrics_family(out, NAME, "gauge", "Tasks that wait for a thread.");
    for (worker_lane lane = 0; lane < LANE_COUNT; lane++) {
        char labels[32];
        snprintf(labels, sizeof labels, "lane=\"%s\"", LANE_POLICIES[lane].name);
        metrics_sample(out, NAME, labels, (double)workers_backlog(requests->workers, lane));
    }
    metrics_counter(out, "voxeld_worker_tasks_total", workers_activity(requests->workers).tasks,
                    "Tasks given to workers.");
    metrics_gauge(out, "voxeld_heavy_requests", requests->heavy_count, "Heavy requests under way.");
}

static void write_rays(vx_buffer *out) {
    vx_ray_stats rays = vx_ray_statistics();
    metrics_counter(out, "voxeld_rays_total", rays.rays, "Rays cast.");
    metrics_counter(out, "voxeld_kdtree_builds_total", rays.trees_built, "Kd-trees built.");
    metrics_counter(out, "voxeld_kdtree_visits_total", rays.tree_visits,
                    "Chunks that rays crossed through a kd-tree.");
    metrics_counter(out, "voxeld_octree_visits_total", rays.walk_visits,
                    "Chunks that rays crossed by the slower octree walk.");
}

static void write_build(vx_buffer *out) {
    static const char NAME[] = "voxeld_build_info";
    char labels[128];
    snprintf(labels, sizeof labels, "version=\"%s\",rays=\"%s\"", VOXELD_VERSION, vx_ray_path());
    metrics_family(out, NAME, "gauge", "Always 1; the labels describe the program.");
    metrics_sample(out, NAME, labels, 1);
}

static bool write_process(request *self, vx_wait wait, vx_error *error) {
    (void)wait, (void)error;
    metrics_write_process(&self->reply.body, service_of(self)->started_ms);
    return true;
}

void serve_metrics(request *self) {
    const service *parts = service_of(self);
    vx_buffer *out = &self->reply.body;
    write_build(out);
    write_http(out, api_of(self), http_statistics(self->exchange));
    worlds_stats worlds = worlds_statistics(parts->worlds);
    write_worlds(out, api_of(self), worlds);
    write_disk(out, worlds);
    write_memory(out);
    write_workers(out, self->pipeline);
    write_rays(out);
    parts->journal->write_metrics(parts->journal, out);
    self->reply.content_type = METRICS_TYPE;
    self->reply.urgent = true;
    reply_header(self, "Cache-Control", "no-store");
    request_run_on_worker(self, write_process, request_reply);
}
