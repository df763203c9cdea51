#include "proto/ray_request.h"

#include <math.h>

#include "proto/rays.h"

typedef struct request {
    vx_ray ray;
    double to[3];
    bool has_direction, has_to, has_ignore;
    proto_values *ignore;
} request;

/* Turns `to` into a direction and a distance, and checks the ray. */
static bool finish(request *asked, vx_ray *ray, vx_error *error) {
    if (asked->has_direction == asked->has_to)
        return vx_fail(error, VX_INVALID, "bad_ray", "a ray needs either direction or to%s",
                       asked->has_to ? ", not both" : "");
    *ray = asked->ray;
    if (asked->has_to) {
        for (int axis = 0; axis < 3; axis++)
            ray->direction[axis] = asked->to[axis] - ray->origin[axis];
        double length = hypot(hypot(ray->direction[0], ray->direction[1]), ray->direction[2]);
        if (length == 0)
            return vx_fail(error, VX_INVALID, "bad_ray",
                           "to is the origin, so the ray has no direction");
        ray->max_distance = fmin(ray->max_distance, length);
    }
    return vx_ray_check(ray, error);
}

bool proto_parse_ray(const proto_ray_query *query, vx_ray *ray, proto_values *ignore,
                     vx_error *error) {
    request asked = {.ray.max_distance = INFINITY,
                     .has_direction = query->direction.data != NULL,
                     .has_to = query->to.data != NULL};
    if (!query->origin.data)
        return vx_fail(error, VX_INVALID, "bad_ray", "origin is missing");
    if (!proto_parse_vector("origin", query->origin, asked.ray.origin, error))
        return false;
    if (asked.has_direction &&
        !proto_parse_vector("direction", query->direction, asked.ray.direction, error))
        return false;
    if (asked.has_to && !proto_parse_vector("to", query->to, asked.to, error))
        return false;
    if (query->max_distance.data &&
        !proto_parse_real("max_distance", query->max_distance, &asked.ray.max_distance, error))
        return false;
    return proto_parse_values("ignore", query->ignore, ignore, error) && finish(&asked, ray, error);
}

enum {
    ORIGIN,
    DIRECTION,
    TO,
    MAX_DISTANCE,
    IGNORE
};
static const char *const field_names[] = {"origin", "direction", "to", "max_distance", "ignore"};

static bool read_field(proto_scanner *scanner, size_t field, void *context, vx_error *error) {
    request *asked = context;
    const char *name = field_names[field];
    /* Serialisers write null for a field that is not set, and JavaScript's for Infinity. */
    if (field != ORIGIN && proto_scan_word(scanner, "null"))
        return true;
    switch (field) {
    case ORIGIN:
        return proto_scan_vector(scanner, name, asked->ray.origin, error);
    case DIRECTION:
        asked->has_direction = true;
        return proto_scan_vector(scanner, name, asked->ray.direction, error);
    case TO:
        asked->has_to = true;
        return proto_scan_vector(scanner, name, asked->to, error);
    case MAX_DISTANCE:
        /* Python writes this word, though JSON lacks it. */
        return proto_scan_word(scanner, "Infinity") ||
               proto_scan_real(scanner, name, &asked->ray.max_distance, error);
    default:
        asked->has_ignore = true;
        return proto_scan_values(scanner, name, asked->ignore, error);
    }
}

bool proto_scan_ray(proto_scanner *scanner, vx_ray *ray, proto_values *ignore, bool *has_ignore,
                    vx_error *error) {
    static const proto_fields fields = {field_names, VX_COUNT(field_names), 1U << ORIGIN,
                                        read_field};
    request asked = {.ray.max_distance = INFINITY, .ignore = ignore};
    if (!proto_scan_object(scanner, "the ray", &fields, &asked, error))
        return false;
    *has_ignore = asked.has_ignore;
    return finish(&asked, ray, error);
}
