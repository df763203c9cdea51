#include "world/weight.h"

#include "world/world.h"

typedef struct weighing {
    const vx_world *world;
    uint64_t max_bytes, total_bytes;
    bool failed;
    vx_error *error;
} weighing;

static bool add_bytes(weighing *self, uint64_t size_bytes) {
    self->total_bytes += size_bytes;
    return self->total_bytes <= self->max_bytes;
}

static bool weigh_chunk(void *context, const vx_chunk_info *info) {
    weighing *self = context;
    vx_chunk *chunk;
    self->failed = !vx_world_load_chunk(self->world, info->chunk, VX_WAIT, &chunk, self->error);
    bool goes_on = !self->failed && add_bytes(self, VX_CHUNK_OVERHEAD_BYTES + chunk->memory_bytes);
    vx_chunk_release(chunk);
    return goes_on;
}

static bool weigh_record(void *context, const vx_entry *entry) {
    return add_bytes(context, vx_entry_weight(*entry));
}

static bool weigh_data(void *context, vx_point cell, const vx_entry *entry) {
    (void)cell;
    return weigh_record(context, entry);
}

bool vx_world_weigh(const vx_world *world, vx_box box, bool with_records, uint64_t max_bytes,
                    uint64_t *total_bytes, vx_error *error) {
    weighing self = {world, max_bytes, *total_bytes, .error = error};
    vx_world_visit_chunks(world, &(vx_chunk_filter){.box = box}, weigh_chunk, &self);
    bool ok = !self.failed &&
              vx_world_visit_data(world, box, NULL, VX_WAIT, weigh_data, &self, error) &&
              (!with_records || vx_world_visit_records(world, (vx_slice){0}, (vx_slice){0}, VX_WAIT,
                                                       weigh_record, &self, error));
    *total_bytes = self.total_bytes;
    return ok;
}
