/* One repetition of each in-process measurement. The caller repeats them and takes turns. */
#include "bench.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "proto/export.h"
#include "proto/formats/formats.h"

typedef struct inputs {
    voxel_list ordered, shuffled;
    vx_world *world; /* indexed */
    uint32_t commonest;
    const vx_ray *rays;
    vx_hit *hits;
    size_t ray_count;
} inputs;

static double now_s(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec * 1e-9;
}

static void print_seconds_since(double start_s) {
    printf("{\"seconds\": %.9f}\n", now_s() - start_s);
}

static vx_world *with_index(vx_world *world) {
    for (bool done = false; !done;)
        require(vx_world_build_index(world, SIZE_MAX, &done, &failure));
    return world;
}

static void insert(voxel_list list) {
    double start_s = now_s();
    vx_world *world = world_of(list);
    print_seconds_since(start_s);
    vx_world_release(world);
}

static void insert_ordered(const inputs *in) {
    insert(in->ordered);
}

static void insert_shuffled(const inputs *in) {
    insert(in->shuffled);
}

static void build_index(const inputs *in) {
    vx_world *world = world_of(in->ordered);
    double start_s = now_s();
    with_index(world);
    print_seconds_since(start_s);
    vx_world_release(world);
}

static void cast(const inputs *in, const vx_world *world, vx_values ignore) {
    double start_s = now_s();
    require(vx_world_cast(world, in->rays, in->ray_count, ignore, VX_WAIT, in->hits, &failure));
    double seconds = now_s() - start_s;
    size_t hits = 0;
    for (size_t i = 0; i < in->ray_count; i++)
        hits += in->hits[i].value != 0;
    printf("{\"seconds\": %.9f, \"hits\": %zu}\n", seconds, hits);
}

static void cast_plain(const inputs *in) {
    cast(in, in->world, (vx_values){0});
}

static void cast_ignoring(const inputs *in) {
    cast(in, in->world, (vx_values){&in->commonest, 1});
}

/* The second opinion on `cast_ignoring`: plain rays in a world that never held the value. */
static void cast_without_commonest(const inputs *in) {
    voxel_list rest = {allocate(in->ordered.count, sizeof(vx_voxel)), 0};
    for (size_t i = 0; i < in->ordered.count; i++)
        if (in->ordered.voxels[i].value != in->commonest)
            rest.voxels[rest.count++] = in->ordered.voxels[i];
    vx_world *world = with_index(world_of(rest));
    cast(in, world, (vx_values){0});
    vx_world_release(world);
    vx_free(rest.voxels);
}

/* The whole file, in pieces as the server sends it. */
static void export_mesh(const inputs *in) {
    const size_t piece_bytes = 128 << 10;
    proto_export_options options = {.box = vx_box_all(), .max_kept_bytes = SIZE_MAX};
    vx_buffer piece = {0};
    size_t file_bytes = 0;
    double start_s = now_s();
    proto_exporter *exporter = proto_exporter_new(&proto_format_glb, in->world, &options, &failure);
    require(exporter != NULL);
    for (bool done = false; !done; file_bytes += piece.size) {
        piece.size = 0;
        require(proto_exporter_next(exporter, piece_bytes, &piece, &done, &failure));
    }
    printf("{\"seconds\": %.9f, \"bytes\": %zu}\n", now_s() - start_s, file_bytes);
    proto_exporter_free(exporter);
    vx_buffer_free(&piece);
}

static void measure_size(const inputs *in) {
    vx_world *world = with_index(world_of(in->ordered));
    printf("{\"memory_bytes\": %" PRIu64 ", \"stored_bytes\": %" PRIu64
           ", \"dense_bytes\": %" PRIu64 "}\n",
           vx_world_memory_bytes(world), stored_bytes(world), dense_block_bytes(world));
    vx_world_release(world);
}

static const struct {
    const char *name;
    void (*run)(const inputs *in);
} WORKLOADS[] = {
    {"insert-ordered", insert_ordered},
    {"insert-shuffled", insert_shuffled},
    {"build", build_index},
    {"rays", cast_plain},
    {"rays-ignoring", cast_ignoring},
    {"rays-without-commonest", cast_without_commonest},
    {"mesh", export_mesh},
    {"size", measure_size},
};

static int compare_values(const void *left, const void *right) {
    uint32_t a = *(const uint32_t *)left, b = *(const uint32_t *)right;
    return (a > b) - (a < b);
}

/* Judged from the head of a shuffled list, which is a fair sample. */
static uint32_t commonest_value(voxel_list shuffled) {
    const size_t sample_voxels = 200000;
    size_t count = shuffled.count < sample_voxels ? shuffled.count : sample_voxels;
    uint32_t *values = allocate(count, sizeof *values), commonest = 0;
    for (size_t i = 0; i < count; i++)
        values[i] = shuffled.voxels[i].value;
    qsort(values, count, sizeof *values, compare_values);
    for (size_t i = 0, longest_run = 0; i < count; i++)
        if (values[i] == values[i - longest_run]) {
            commonest = values[i];
            longest_run++;
        }
    vx_free(values);
    return commonest;
}

void serve_workloads(voxel_list scene, const vx_ray *rays, size_t ray_count) {
    inputs in = {
        .ordered = scene,
        .shuffled = shuffled_copy(scene),
        .world = with_index(world_of(scene)),
        .rays = rays,
        .hits = allocate(ray_count, sizeof(vx_hit)),
        .ray_count = ray_count,
    };
    in.commonest = commonest_value(in.shuffled);
    for (char name[64]; scanf("%63s", name) == 1; fflush(stdout)) {
        size_t i = 0;
        while (i < VX_COUNT(WORKLOADS) && strcmp(name, WORKLOADS[i].name) != 0)
            i++;
        if (i < VX_COUNT(WORKLOADS))
            WORKLOADS[i].run(&in);
        else
            require(vx_fail(&failure, VX_INVALID, "unknown", "there is no workload %s", name));
    }
    vx_free(in.hits);
    vx_world_release(in.world);
    vx_free(in.shuffled.voxels);
}
