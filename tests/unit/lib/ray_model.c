#include "ray_model.h"

#include <math.h>
#include <stdlib.h>

#include "world/world.h"

/* When a ray crosses a plane. At equal times z is crossed first, then y, then x. */
typedef struct moment {
    long double t;
    int axis;
} moment;

static bool earlier(moment a, moment b) {
    return a.t < b.t || (a.t == b.t && a.axis > b.axis);
}

/* When the ray is in a cell, perhaps from before it starts. False if it is never there after. */
static bool enters(const vx_ray *ray, vx_point cell, moment *in, moment *out) {
    *in = (moment){-INFINITY, 0};
    *out = (moment){INFINITY, 0};
    for (int axis = 0; axis < 3; axis++) {
        long double low = (long double)cell.v[axis] - ray->origin[axis];
        long double speed = ray->direction[axis];
        if (speed == 0) {
            if (floor(ray->origin[axis]) != cell.v[axis])
                return false;
            continue;
        }
        moment near = {(low + (speed < 0)) / speed, axis};
        moment far = {(low + (speed > 0)) / speed, axis};
        *in = earlier(*in, near) ? near : *in;
        *out = earlier(far, *out) ? far : *out;
    }
    return out->t > 0 && earlier(*in, *out);
}

/* A quick way to rule out most cells: seen along z, the cell is more than 2 from the ray's line. */
static bool is_far_aside(const vx_ray *ray, vx_point cell) {
    double side = (cell.v[0] - ray->origin[0]) * ray->direction[1] -
                  (cell.v[1] - ray->origin[1]) * ray->direction[0];
    return fabs(side) > 2 * (fabs(ray->direction[0]) + fabs(ray->direction[1]));
}

static bool is_listed(vx_values list, uint32_t value) {
    for (size_t i = 0; i < list.count; i++) {
        if (list.values[i] == value)
            return true;
    }
    return false;
}

/* A voxel that a ray passes. */
typedef struct passage {
    const vx_voxel *voxel;
    moment in, out;
} passage;

static bool passes(const vx_ray *ray, const vx_voxel *voxel, vx_values ignore, passage *found) {
    found->voxel = voxel;
    return !is_far_aside(ray, voxel->cell) && voxel->value && !is_listed(ignore, voxel->value) &&
           enters(ray, voxel->cell, &found->in, &found->out);
}

static double distance_at(const vx_ray *ray, moment when) {
    long double length = hypotl(hypotl(ray->direction[0], ray->direction[1]), ray->direction[2]);
    return when.t > 0 ? (double)(when.t * length) : 0;
}

static vx_hit hit_of(const vx_ray *ray, passage first) {
    double distance = distance_at(ray, first.in);
    if (!first.voxel || distance > ray->max_distance)
        return (vx_hit){0};
    vx_hit hit = {first.voxel->cell, first.voxel->value, distance, .inside = first.in.t < 0};
    if (!hit.inside)
        hit.normal[first.in.axis] = ray->direction[first.in.axis] < 0 ? 1 : -1;
    return hit;
}

vx_hit model_cast(const model *map, const vx_ray *ray, vx_values ignore) {
    passage first = {.in = {INFINITY, 0}}, next;
    for (size_t i = 0; i < map->count; i++) {
        if (passes(ray, &map->cells[i], ignore, &next) && earlier(next.in, first.in))
            first = next;
    }
    return hit_of(ray, first);
}

static int compare_passages(const void *a, const void *b) {
    moment first = ((const passage *)a)->in, second = ((const passage *)b)->in;
    return earlier(second, first) - earlier(first, second);
}

void model_cast_runs(const model *map, const vx_ray *ray, vx_values ignore, vx_runs *runs) {
    passage *all = malloc((map->count + 1) * sizeof *all);
    assert_non_null(all);
    size_t count = 0;
    for (size_t i = 0; i < map->count; i++)
        count += passes(ray, &map->cells[i], ignore, &all[count]);
    qsort(all, count, sizeof *all, compare_passages);
    runs->count = 0;
    for (size_t i = 0; i < count; i++) {
        if (i == 0 || all[i].voxel->value != all[i - 1].voxel->value ||
            earlier(all[i - 1].out, all[i].in)) {
            vx_hit hit = hit_of(ray, all[i]);
            if (!hit.value || runs->count == runs->capacity)
                break;
            runs->items[runs->count++].hit = hit;
        }
        runs->items[runs->count - 1].exit = fmin(distance_at(ray, all[i].out), ray->max_distance);
    }
    free(all);
}

static vx_ray random_heading(test_random *random, bool on_grid) {
    vx_ray ray = {.max_distance = INFINITY};
    vx_error error;
    do {
        for (int axis = 0; axis < 3; axis++)
            ray.direction[axis] =
                on_grid ? (double)test_random_int(random, -3, 3) : test_random_real(random, -1, 1);
    } while (!vx_ray_check(&ray, &error));
    return ray;
}

static double place_in_cell(test_random *random, bool on_grid) {
    return on_grid ? 0.5 * (double)test_random_int(random, 0, 2) : test_random_real(random, 0, 1);
}

vx_ray random_ray(test_random *random, vx_box box) {
    bool on_grid = test_random_int(random, 0, 1);
    vx_ray ray = random_heading(random, on_grid);
    for (int axis = 0; axis < 3; axis++)
        ray.origin[axis] =
            (double)test_random_int(random, box.min.v[axis] - 4LL, box.max.v[axis] + 4LL) +
            place_in_cell(random, on_grid);
    if (test_random_int(random, 0, 3) == 0)
        ray.max_distance = (double)test_random_int(random, 0, 40);
    return ray;
}

vx_ray aimed_ray(test_random *random, const model *map, int64_t distance) {
    /* From far away a double cannot say on which side of an edge just any ray passes. */
    bool on_grid = distance > 1000000 || test_random_int(random, 0, 1);
    vx_ray ray = random_heading(random, on_grid);
    size_t chosen = (size_t)test_random_int(random, 0, (int64_t)map->count - 1);
    for (size_t tries = map->count; tries && !map->cells[chosen].value; tries--)
        chosen = (chosen + 1) % map->count;
    vx_point target = map->cells[chosen].cell;
    double t = (double)test_random_int(random, 0, distance);
    for (int axis = 0; axis < 3; axis++)
        ray.origin[axis] =
            target.v[axis] + place_in_cell(random, on_grid) - t * ray.direction[axis];
    return ray;
}

static void print_hit(const char *name, const vx_hit *hit) {
    print_error("%s: value %u at %d,%d,%d, distance %.17g, normal %d,%d,%d, inside %d\n", name,
                hit->value, hit->cell.v[0], hit->cell.v[1], hit->cell.v[2], hit->distance,
                hit->normal[0], hit->normal[1], hit->normal[2], hit->inside);
}

void assert_same_hit(const vx_ray *ray, const vx_hit *actual, const vx_hit *expected) {
    if (actual->value == expected->value && vx_point_equal(actual->cell, expected->cell) &&
        memcmp(actual->normal, expected->normal, sizeof actual->normal) == 0 &&
        actual->inside == expected->inside && !signbit(actual->distance) &&
        fabs(actual->distance - expected->distance) <= 1e-12 * (1 + expected->distance))
        return;
    print_hit("actual", actual);
    print_hit("expected", expected);
    fail_msg("from %.17g,%.17g,%.17g along %.17g,%.17g,%.17g up to %g", ray->origin[0],
             ray->origin[1], ray->origin[2], ray->direction[0], ray->direction[1],
             ray->direction[2], ray->max_distance);
}

size_t assert_rays_match(const vx_world *world, const model *map, const vx_ray *rays, size_t count,
                         vx_values ignore) {
    size_t hit_count = 0;
    for (size_t i = 0; i < count; i++) {
        vx_hit expected = model_cast(map, &rays[i], ignore);
        vx_hit hits[2];
        for (int avx2 = 0; avx2 < 2; avx2++) {
            vx_error error;
            vx_ray_allow_avx2(avx2);
            assert_ok(vx_world_cast(world, &rays[i], 1, ignore, VX_WAIT, &hits[avx2], &error),
                      &error);
            assert_same_hit(&rays[i], &hits[avx2], &expected);
        }
        assert_memory_equal(&hits[0], &hits[1], sizeof hits[0]);
        hit_count += expected.value != 0;
    }
    return hit_count;
}

void world_index(const vx_world *world) {
    vx_error error;
    bool done = false;
    assert_ok(vx_world_build_index(world, SIZE_MAX, &done, &error), &error);
    assert_true(done);
    assert_ok(vx_world_index_validate(world, &error), &error);
}
