#include "proto/runs.h"

#include "internal/assert.h"
#include "proto/json_write.h"
#include "proto/params.h"

bool proto_parse_max_hits(vx_slice text, uint32_t *max_hits, vx_error *error) {
    uint64_t number = 0;
    if (text.data && !proto_parse_unsigned("max_hits", text, 1, PROTO_MAX_HITS, &number, error))
        return false;
    *max_hits = (uint32_t)number;
    return true;
}

void proto_runs_free(proto_runs *list) {
    vx_free(list->items);
    list->items = NULL;
    list->count = 0;
}

bool proto_runs_cast(proto_runs *list, const vx_world *world, const vx_ray *ray, vx_values ignore,
                     vx_wait wait, uint64_t *steps_left, vx_error *error) {
    VX_ASSERT(list->max_hits <= PROTO_MAX_HITS);
    proto_runs_free(list);
    /* Most rays find far fewer runs than they ask for, so the list keeps only a copy of those. */
    vx_run items[PROTO_MAX_HITS];
    vx_runs found = {items, list->max_hits, 0};
    if (!vx_world_cast_runs(world, ray, ignore, wait, steps_left, &found, error)) {
        if (wait == VX_NO_WAIT && error->status == VX_TOO_LARGE)
            return vx_fail(error, VX_WOULD_BLOCK, "would_block", "these rays need slow work");
        return false;
    }
    if (found.count == 0)
        return true;
    list->items = vx_alloc(found.count * sizeof *items);
    if (!list->items)
        return vx_no_memory(error);
    memcpy(list->items, items, found.count * sizeof *items);
    list->count = (uint32_t)found.count;
    return true;
}

void proto_json_runs(vx_buffer *out, const proto_runs *list) {
    vx_buffer_u8(out, '[');
    for (uint32_t i = 0; i < list->count; i++) {
        const vx_hit *hit = &list->items[i].hit;
        vx_buffer_text(out, i ? ",{\"voxel\":" : "{\"voxel\":");
        proto_json_cell(out, hit->cell);
        vx_buffer_text(out, ",\"value\":");
        proto_json_unsigned(out, hit->value);
        vx_buffer_text(out, ",\"normal\":");
        proto_json_cell(out, (vx_point){{hit->normal[0], hit->normal[1], hit->normal[2]}});
        vx_buffer_text(out, ",\"distance\":");
        proto_json_real(out, hit->distance);
        vx_buffer_text(out, ",\"exit\":");
        proto_json_real(out, list->items[i].exit);
        vx_buffer_u8(out, '}');
    }
    vx_buffer_u8(out, ']');
}
