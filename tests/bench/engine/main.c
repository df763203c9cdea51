/* Makes the benchmarks' inputs, and runs our side of those that are in process. */
#include "bench.h"

#include <stdio.h>
#include <stdlib.h>

enum {
    RAY_COUNT = 400000,
    ISOLATED_VOXELS = 1000000,
    CHECKERBOARD_SIDE = 128,
};

static const char USAGE[] = "usage: voxeld_bench terrain|isolated|checkerboard OUT.bin\n"
                            "       voxeld_bench shuffle|rays SCENE.bin OUT.bin\n"
                            "       voxeld_bench run SCENE.bin RAYS.bin <WORKLOADS\n";

static void write_and_free(const char *path, voxel_list list) {
    write_records(path, list.voxels, sizeof(vx_voxel), list.count);
    vx_free(list.voxels);
}

/* These two are false for an unknown command. */
static bool generate(const char *command, const char *path) {
    if (strcmp(command, "terrain") == 0)
        write_and_free(path, generate_terrain());
    else if (strcmp(command, "isolated") == 0)
        write_and_free(path, generate_isolated(ISOLATED_VOXELS));
    else if (strcmp(command, "checkerboard") == 0)
        write_and_free(path, generate_checkerboard(CHECKERBOARD_SIDE));
    else
        return false;
    return true;
}

static bool use_scene(const char *command, const char *scene_path, const char *path) {
    voxel_list scene;
    scene.voxels = read_records(scene_path, sizeof(vx_voxel), &scene.count);
    vx_ray *rays = NULL;
    bool known = true;
    if (strcmp(command, "shuffle") == 0) {
        write_and_free(path, shuffled_copy(scene));
    } else if (strcmp(command, "rays") == 0) {
        vx_world *world = world_of(scene);
        rays = generate_rays(world, RAY_COUNT);
        write_records(path, rays, sizeof *rays, RAY_COUNT);
        vx_world_release(world);
    } else if (strcmp(command, "run") == 0) {
        size_t ray_count;
        rays = read_records(path, sizeof *rays, &ray_count);
        for (size_t i = 0; i < ray_count; i++)
            require(vx_ray_check(&rays[i], &failure));
        serve_workloads(scene, rays, ray_count);
    } else {
        known = false;
    }
    vx_free(rays);
    vx_free(scene.voxels);
    return known;
}

int main(int argc, char **argv) {
    if ((argc == 3 && generate(argv[1], argv[2])) ||
        (argc == 4 && use_scene(argv[1], argv[2], argv[3])))
        return EXIT_SUCCESS;
    fputs(USAGE, stderr);
    return EXIT_FAILURE;
}
