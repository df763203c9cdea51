#include "proto/rays.h"

#include <math.h>
#include <stdalign.h>
#include <stdatomic.h>
#include <stdlib.h>

#include "internal/compare.h"
#include "internal/reach.h"
#include "proto/json_values.h"
#include "proto/json_write.h"

typedef struct ray_request {
    vx_ray ray;
    double to[3];
    bool has_direction, has_to, has_ignore;
    proto_values *ignore;
    uint32_t max_hits;
} ray_request;

/* Turns `to` into a direction and a distance, and checks the ray. */
static bool finish_ray(ray_request *asked, vx_ray *ray, vx_error *error) {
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
    ray_request asked = {.ray.max_distance = INFINITY,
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
    return proto_parse_values("ignore", query->ignore, ignore, error) &&
           finish_ray(&asked, ray, error);
}

enum {
    ORIGIN,
    DIRECTION,
    TO,
    MAX_DISTANCE,
    MAX_HITS,
    IGNORE
};
static const char *const ray_field_names[] = {"origin",       "direction", "to",
                                              "max_distance", "max_hits",  "ignore"};

static bool scan_max_hits(proto_scanner *scanner, const char *name, uint32_t *max_hits,
                          vx_error *error) {
    proto_number parsed;
    uint64_t number;
    if (!proto_scan_number(scanner, name, &parsed, error) ||
        !proto_number_unsigned(name, &parsed, 1, PROTO_MAX_HITS, &number, error))
        return false;
    *max_hits = (uint32_t)number;
    return true;
}

static bool read_ray_field(proto_scanner *scanner, size_t field, void *context, vx_error *error) {
    ray_request *asked = context;
    const char *name = ray_field_names[field];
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
    case MAX_HITS:
        return scan_max_hits(scanner, name, &asked->max_hits, error);
    default:
        asked->has_ignore = true;
        return proto_scan_values(scanner, name, asked->ignore, error);
    }
}

/* Reads a ray's object over the defaults in `asked`. */
static bool scan_ray(proto_scanner *scanner, ray_request *asked, vx_ray *ray, vx_error *error) {
    static const proto_fields fields = {ray_field_names, VX_COUNT(ray_field_names), 1U << ORIGIN,
                                        read_ray_field};
    return proto_scan_object(scanner, "the ray", &fields, asked, error) &&
           finish_ray(asked, ray, error);
}

enum {
    INDEX_BITS = 25,
    PLACE_BITS = 13, /* on each axis; places farther apart share keys, which only costs time */
    GATHERED_RAYS = 512,
};

_Static_assert(PROTO_MAX_BIN_RAYS <= 1 << INDEX_BITS, "a ray's index must fit in its key");

/* Neighbouring rays that have the same `ignore` and `max_hits`, and so are cast together. */
typedef struct span {
    size_t end; /* the index after its last ray */
    size_t first_value;
    uint32_t value_count, max_hits;
} span;

struct proto_rays {
    bool binary;
    size_t count;
    const vx_ray *rays; /* in the body, or in `storage` */
    vx_buffer storage;
    vx_buffer spans;
    vx_buffer values; /* of uint32_t, for the spans */
    vx_buffer hits;
    uint64_t *order;  /* NULL, or keys that end in the rays' indexes, sorted within each span */
    size_t max_hits;  /* of all rays together */
    proto_runs *runs; /* for each ray; NULL if `max_hits` is 0 */
    _Atomic uint64_t steps_taken;
};

static vx_values values_of(const proto_rays *batch, const span *of) {
    if (of->value_count == 0)
        return (vx_values){0};
    return (vx_values){(const uint32_t *)batch->values.data + of->first_value, of->value_count};
}

static vx_slice bytes_of(vx_values list) {
    return (vx_slice){(const uint8_t *)list.values, list.count * sizeof *list.values};
}

/* Counts `count` more rays, which ignore these values. */
static bool add_rays(proto_rays *batch, size_t count, vx_values ignore, uint32_t max_hits,
                     vx_error *error) {
    batch->count += count;
    batch->max_hits += count * max_hits;
    if (batch->max_hits > PROTO_MAX_BATCH_HITS)
        return vx_fail(error, VX_TOO_LARGE, "too_many_hits",
                       "the max_hits of a request's rays add up to at most %d",
                       PROTO_MAX_BATCH_HITS);
    span *last = batch->spans.size ? (span *)(batch->spans.data + batch->spans.size) - 1 : NULL;
    if (last && last->max_hits == max_hits &&
        vx_slice_equal(bytes_of(values_of(batch, last)), bytes_of(ignore))) {
        last->end = batch->count;
        return true;
    }
    span next = {batch->count, batch->values.size / sizeof(uint32_t), (uint32_t)ignore.count,
                 max_hits};
    vx_buffer_append(&batch->spans, &next, sizeof next);
    vx_buffer_append(&batch->values, ignore.values, bytes_of(ignore).size);
    return vx_buffer_check(&batch->spans, error) && vx_buffer_check(&batch->values, error);
}

static bool check_count(size_t count, int limit, vx_error *error) {
    return count <= (size_t)limit ||
           vx_fail(error, VX_TOO_LARGE, "too_many_rays", "a request holds at most %d rays", limit);
}

typedef struct json_job {
    proto_rays *batch;
    vx_values default_ignore;
    uint32_t default_max_hits;
} json_job;

static bool read_ray(proto_scanner *scanner, void *context, vx_error *error) {
    json_job *job = context;
    vx_ray ray;
    proto_values ignore;
    ray_request asked = {
        .ray.max_distance = INFINITY, .ignore = &ignore, .max_hits = job->default_max_hits};
    if (!check_count(job->batch->count + 1, PROTO_MAX_JSON_RAYS, error) ||
        !scan_ray(scanner, &asked, &ray, error))
        return false;
    vx_buffer_append(&job->batch->storage, &ray, sizeof ray);
    return vx_buffer_check(&job->batch->storage, error) &&
           add_rays(job->batch, 1,
                    asked.has_ignore ? proto_values_view(&ignore) : job->default_ignore,
                    asked.max_hits, error);
}

static const char *const field_names[] = {"rays"};

static bool read_field(proto_scanner *scanner, size_t field, void *job, vx_error *error) {
    return proto_scan_array(scanner, field_names[field], read_ray, job, error);
}

static bool read_body(proto_scanner *scanner, void *job, vx_error *error) {
    static const proto_fields fields = {field_names, 1, 1, read_field};
    if (proto_scan_peek(scanner) == '[')
        return read_field(scanner, 0, job, error);
    return proto_scan_object(scanner, "the body", &fields, job, error);
}

static bool read_json(proto_rays *batch, vx_slice body, vx_values ignore, uint32_t max_hits,
                      vx_error *error) {
    json_job job = {batch, ignore, max_hits};
    bool ok = proto_scan_document(body, read_body, &job, error);
    batch->rays = (const vx_ray *)batch->storage.data;
    return ok;
}

static bool read_binary(proto_rays *batch, vx_slice body, vx_values ignore, vx_error *error) {
    size_t count = body.size / sizeof(vx_ray);
    if (body.size % sizeof(vx_ray))
        return vx_fail(error, VX_INVALID, "bad_length",
                       "rays[%zu] is cut short: the body's %zu bytes are not a multiple of 56",
                       count, body.size);
    if (!check_count(count, PROTO_MAX_BIN_RAYS, error))
        return false;
    if ((uintptr_t)body.data % alignof(vx_ray)) {
        vx_buffer_append(&batch->storage, body.data, body.size);
        if (!vx_buffer_check(&batch->storage, error))
            return false;
        body = vx_buffer_slice(&batch->storage);
    }
    batch->rays = (const vx_ray *)body.data;
    for (size_t i = 0; i < count; i++) {
        if (!vx_ray_check(&batch->rays[i], error))
            return vx_context(error, "rays[%zu]", i);
    }
    return add_rays(batch, count, ignore, 0, error);
}

static bool allocate_results(proto_rays *batch, vx_error *error) {
    if (!vx_buffer_reserve(&batch->hits, batch->count * sizeof(vx_hit)))
        return vx_no_memory(error);
    batch->hits.size = batch->count * sizeof(vx_hit);
    if (batch->max_hits == 0)
        return true;
    batch->runs = vx_alloc_zeroed(batch->count, sizeof *batch->runs);
    return batch->runs || vx_no_memory(error);
}

static proto_rays *decode(bool binary, vx_slice body, vx_values ignore, uint32_t max_hits,
                          vx_error *error) {
    proto_rays *batch = vx_alloc_zeroed(1, sizeof *batch);
    if (!batch) {
        (void)vx_no_memory(error);
        return NULL;
    }
    batch->binary = binary;
    bool ok = binary ? read_binary(batch, body, ignore, error)
                     : read_json(batch, body, ignore, max_hits, error);
    if (ok && allocate_results(batch, error))
        return batch;
    proto_rays_free(batch);
    return NULL;
}

proto_rays *proto_rays_decode_json(vx_slice body, vx_values ignore, uint32_t max_hits,
                                   vx_error *error) {
    return decode(false, body, ignore, max_hits, error);
}

proto_rays *proto_rays_decode_bin(vx_slice body, vx_values ignore, vx_error *error) {
    return decode(true, body, ignore, 0, error);
}

void proto_rays_free(proto_rays *rays) {
    if (!rays)
        return;
    vx_buffer_free(&rays->storage);
    vx_buffer_free(&rays->spans);
    vx_buffer_free(&rays->values);
    vx_buffer_free(&rays->hits);
    vx_free(rays->order);
    for (size_t i = 0; rays->runs && i < rays->count; i++)
        proto_runs_free(&rays->runs[i]);
    vx_free(rays->runs);
    vx_free(rays);
}

size_t proto_rays_count(const proto_rays *rays) {
    return rays->count;
}

vx_box proto_rays_reach(const proto_rays *rays) {
    return vx_rays_reach(rays->rays, rays->count);
}

size_t proto_rays_max_hits(const proto_rays *rays) {
    return rays->max_hits;
}

/* The span that holds a ray, by bisection. */
static const span *find_span(const proto_rays *batch, size_t index) {
    const span *spans = (const span *)batch->spans.data;
    size_t low = 0, high = batch->spans.size / sizeof *spans - 1;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (spans[middle].end <= index)
            low = middle + 1;
        else
            high = middle;
    }
    return &spans[low];
}

/* The place of the origin's chunk on a Z-order curve. */
static uint64_t place_key(const vx_ray *ray) {
    uint64_t key = 0;
    for (int axis = 0; axis < 3; axis++) {
        double cell = fmin(fmax(ray->origin[axis], INT32_MIN), INT32_MAX) - INT32_MIN;
        uint64_t place = (uint64_t)cell / VX_CHUNK_SIDE;
        for (int bit = 0; bit < PLACE_BITS; bit++)
            key |= (place >> bit & 1) << (3 * bit + axis);
    }
    return key;
}

bool proto_rays_group(proto_rays *rays, vx_error *error) {
    if (rays->order)
        return true;
    rays->order = vx_alloc(rays->count * sizeof *rays->order);
    if (!rays->order)
        return vx_no_memory(error);
    for (size_t i = 0; i < rays->count; i++)
        rays->order[i] = place_key(&rays->rays[i]) << INDEX_BITS | i;
    const span *next = (const span *)rays->spans.data;
    for (size_t first = 0; first < rays->count; first = next++->end)
        qsort(rays->order + first, next->end - first, sizeof *rays->order, vx_compare_u64);
    return true;
}

/* The index of the ray that is cast at this position. */
static size_t ray_at(const proto_rays *batch, size_t position) {
    return batch->order ? batch->order[position] & ((1U << INDEX_BITS) - 1) : position;
}

static bool cast_plain(proto_rays *batch, const vx_world *world, size_t first, size_t end,
                       vx_values ignore, vx_wait wait, vx_error *error) {
    vx_hit *hits = (vx_hit *)batch->hits.data;
    if (!batch->order)
        return vx_world_cast(world, batch->rays + first, end - first, ignore, wait, hits + first,
                             error);
    vx_ray rays[GATHERED_RAYS];
    vx_hit found[GATHERED_RAYS];
    for (; first < end; first += GATHERED_RAYS) {
        size_t count = end - first < GATHERED_RAYS ? end - first : GATHERED_RAYS;
        for (size_t i = 0; i < count; i++)
            rays[i] = batch->rays[ray_at(batch, first + i)];
        if (!vx_world_cast(world, rays, count, ignore, wait, found, error))
            return false;
        for (size_t i = 0; i < count; i++)
            hits[ray_at(batch, first + i)] = found[i];
    }
    return true;
}

/* `quick_steps` is what is left to all the rays of a call that may not wait. */
static bool cast_runs(proto_rays *batch, const vx_world *world, size_t index, const span *within,
                      vx_wait wait, uint64_t *quick_steps, vx_error *error) {
    proto_runs *runs = &batch->runs[index];
    uint64_t steps_left = PROTO_MAX_RAY_STEPS;
    runs->max_hits = within->max_hits;
    if (!proto_runs_cast(runs, world, &batch->rays[index], values_of(batch, within), wait,
                         wait == VX_WAIT ? &steps_left : quick_steps, error))
        return vx_context(error, "rays[%zu]", index);
    ((vx_hit *)batch->hits.data)[index] = proto_runs_first(runs);
    uint64_t steps = PROTO_MAX_RAY_STEPS - steps_left;
    return atomic_fetch_add(&batch->steps_taken, steps) + steps <= PROTO_MAX_BATCH_RAY_STEPS ||
           vx_fail(error, VX_TOO_LARGE, "too_much_work",
                   "together the rays pass too many voxels; send fewer at a time");
}

bool proto_rays_cast(proto_rays *rays, const vx_world *world, size_t first, size_t count,
                     vx_wait wait, vx_error *error) {
    if (count == 0)
        return true;
    size_t end = first + count;
    uint64_t quick_steps = PROTO_QUICK_RAY_STEPS;
    for (const span *next = find_span(rays, first); first < end; next++) {
        size_t stop = next->end < end ? next->end : end;
        if (!next->max_hits &&
            !cast_plain(rays, world, first, stop, values_of(rays, next), wait, error))
            return false;
        for (; next->max_hits && first < stop; first++)
            if (!cast_runs(rays, world, ray_at(rays, first), next, wait, &quick_steps, error))
                return false;
        first = stop;
    }
    return true;
}

/* Leaves the object open. */
static void write_hit(vx_buffer *out, const vx_ray *ray, const vx_hit *hit) {
    double point[3];
    vx_hit_point(ray, hit, point);
    vx_buffer_text(out, "{\"hit\":true,\"voxel\":");
    proto_json_cell(out, hit->cell);
    vx_buffer_text(out, ",\"value\":");
    proto_json_unsigned(out, hit->value);
    vx_buffer_text(out, ",\"distance\":");
    proto_json_real(out, hit->distance);
    vx_buffer_text(out, ",\"point\":");
    proto_json_vector(out, point);
    vx_buffer_text(out, ",\"normal\":");
    proto_json_cell(out, (vx_point){{hit->normal[0], hit->normal[1], hit->normal[2]}});
    vx_buffer_text(out, ",\"inside\":");
    proto_json_bool(out, hit->inside);
}

void proto_json_hit(vx_buffer *out, const vx_ray *ray, const vx_hit *hit, const proto_runs *runs) {
    if (hit->value)
        write_hit(out, ray, hit);
    else
        vx_buffer_text(out, "{\"hit\":false");
    if (runs && runs->max_hits) {
        vx_buffer_text(out, ",\"hits\":");
        proto_json_runs(out, runs);
    }
    vx_buffer_u8(out, '}');
}

static void write_json_results(const proto_rays *batch, uint64_t revision, vx_buffer *out) {
    const vx_hit *hits = (const vx_hit *)batch->hits.data;
    vx_buffer_text(out, "{\"revision\":");
    proto_json_unsigned(out, revision);
    vx_buffer_text(out, ",\"results\":[");
    for (size_t i = 0; i < batch->count; i++) {
        if (i)
            vx_buffer_u8(out, ',');
        proto_json_hit(out, &batch->rays[i], &hits[i], batch->runs ? &batch->runs[i] : NULL);
    }
    vx_buffer_text(out, "]}\n");
}

bool proto_rays_encode(proto_rays *rays, uint64_t revision, vx_buffer *out, vx_error *error) {
    if (!rays->binary) {
        write_json_results(rays, revision, out);
    } else if (out->size || out->failed) {
        vx_buffer_append(out, rays->hits.data, rays->hits.size);
    } else {
        vx_buffer_free(out);
        *out = vx_buffer_take(&rays->hits);
    }
    return vx_buffer_check(out, error);
}
