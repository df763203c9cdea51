#include "proto/sweeps.h"

#include <math.h>
#include <stdatomic.h>

#include "internal/reach.h"
#include "proto/json_values.h"
#include "proto/json_write.h"

typedef struct entry {
    vx_move move;
    size_t first_value, value_count; /* those that it ignores */
    vx_move_result result;
} entry;

struct proto_sweeps {
    vx_buffer entries;
    vx_buffer values; /* of uint32_t, starting with the batch's own list */
    size_t shared_value_count;
    _Atomic uint64_t steps_taken;
};

size_t proto_sweeps_count(const proto_sweeps *sweeps) {
    return sweeps->entries.size / sizeof(entry);
}

vx_box proto_sweeps_reach(const proto_sweeps *sweeps) {
    vx_box reach = vx_box_none();
    for (size_t i = 0; i < proto_sweeps_count(sweeps); i++)
        reach = vx_box_union(reach, vx_move_reach(&((const entry *)sweeps->entries.data)[i].move));
    return reach;
}

typedef struct request {
    proto_sweeps *batch;
    entry entry;
} request;

static bool read_ignore(proto_scanner *scanner, const char *name, request *asked, vx_error *error) {
    proto_values list;
    if (!proto_scan_values(scanner, name, &list, error))
        return false;
    asked->entry.first_value = asked->batch->values.size / sizeof(uint32_t);
    asked->entry.value_count = list.count;
    vx_buffer_append(&asked->batch->values, list.values, list.count * sizeof(uint32_t));
    return true;
}

enum {
    MIN_CORNER,
    MAX_CORNER,
    MOVE,
    SLIDE,
    STEP,
    UP,
    IGNORE
};
static const char *const sweep_fields[] = {"min", "max", "move", "slide", "step", "up", "ignore"};

static bool read_sweep_field(proto_scanner *scanner, size_t field, void *context, vx_error *error) {
    request *asked = context;
    vx_move *move = &asked->entry.move;
    vx_sweep *sweep = &move->sweep;
    const char *name = sweep_fields[field];
    if (field <= MOVE) {
        double *vectors[] = {sweep->min, sweep->max, sweep->move};
        return proto_scan_vector(scanner, name, vectors[field], error);
    }
    if (proto_scan_word(scanner, "null"))
        return true;
    switch (field) {
    case SLIDE:
        return proto_scan_bool(scanner, name, &sweep->slide, error);
    case STEP:
        return proto_scan_real(scanner, name, &move->step, error);
    case UP:
        return proto_scan_axis(scanner, name, &move->up, error);
    default:
        return read_ignore(scanner, name, asked, error);
    }
}

static bool read_sweep(proto_scanner *scanner, void *context, vx_error *error) {
    static const proto_fields fields = {sweep_fields, VX_COUNT(sweep_fields),
                                        1U << MIN_CORNER | 1U << MAX_CORNER | 1U << MOVE,
                                        read_sweep_field};
    proto_sweeps *batch = context;
    if (proto_sweeps_count(batch) == PROTO_MAX_SWEEPS)
        return vx_fail(error, VX_TOO_LARGE, "too_many_sweeps", "a request holds at most %d sweeps",
                       PROTO_MAX_SWEEPS);
    request asked = {batch, {.move.up = 1, .value_count = batch->shared_value_count}};
    if (!proto_scan_object(scanner, "the sweep", &fields, &asked, error))
        return false;
    vx_sweep *sweep = &asked.entry.move.sweep;
    for (int axis = 0; axis < 3; axis++) {
        double low = fmin(sweep->min[axis], sweep->max[axis]);
        sweep->max[axis] = fmax(sweep->min[axis], sweep->max[axis]);
        sweep->min[axis] = low;
    }
    vx_buffer_append(&batch->entries, &asked.entry, sizeof asked.entry);
    return vx_move_check(&asked.entry.move, error) && vx_buffer_check(&batch->entries, error);
}

static const char *const body_fields[] = {"sweeps"};

static bool read_body_field(proto_scanner *scanner, size_t field, void *batch, vx_error *error) {
    return proto_scan_array(scanner, body_fields[field], read_sweep, batch, error);
}

static bool read_body(proto_scanner *scanner, void *batch, vx_error *error) {
    static const proto_fields fields = {body_fields, 1, 1, read_body_field};
    if (proto_scan_peek(scanner) == '[')
        return read_body_field(scanner, 0, batch, error);
    return proto_scan_object(scanner, "the body", &fields, batch, error);
}

proto_sweeps *proto_sweeps_decode(vx_slice body, vx_values ignore, vx_error *error) {
    proto_sweeps *batch = vx_alloc_zeroed(1, sizeof *batch);
    if (!batch) {
        (void)vx_no_memory(error);
        return NULL;
    }
    batch->shared_value_count = ignore.count;
    vx_buffer_append(&batch->values, ignore.values, ignore.count * sizeof *ignore.values);
    if (proto_scan_document(body, read_body, batch, error) &&
        vx_buffer_check(&batch->values, error))
        return batch;
    proto_sweeps_free(batch);
    return NULL;
}

void proto_sweeps_free(proto_sweeps *sweeps) {
    if (!sweeps)
        return;
    vx_buffer_free(&sweeps->entries);
    vx_buffer_free(&sweeps->values);
    vx_free(sweeps);
}

static bool run_one(proto_sweeps *batch, const vx_world *world, size_t index, vx_wait wait,
                    vx_move_budget *budget, vx_error *error) {
    entry *next = (entry *)batch->entries.data + index;
    vx_values ignore = {NULL, next->value_count};
    if (ignore.count)
        ignore.values = (const uint32_t *)batch->values.data + next->first_value;
    return vx_world_move(world, &next->move, ignore, wait, budget, &next->result, error) ||
           vx_context(error, "sweeps[%zu]", index);
}

bool proto_sweeps_try(proto_sweeps *sweeps, const vx_world *world, vx_wait wait, uint64_t max_steps,
                      vx_error *error) {
    vx_move_budget budget = {max_steps, max_steps};
    for (size_t index = 0; index < proto_sweeps_count(sweeps); index++) {
        if (!run_one(sweeps, world, index, wait, &budget, error))
            return false;
        if (!((const entry *)sweeps->entries.data)[index].result.has_details)
            return vx_fail(error, VX_TOO_LARGE, "too_much_work", "the sweeps need more steps");
    }
    return true;
}

/* Equal shares, so that no result depends on the order in which the threads run. */
static uint64_t detail_steps_each(const proto_sweeps *batch) {
    uint64_t share = PROTO_BATCH_DETAIL_STEPS / proto_sweeps_count(batch);
    return share < PROTO_MAX_SWEEP_STEPS ? share : PROTO_MAX_SWEEP_STEPS;
}

bool proto_sweeps_run(proto_sweeps *sweeps, const vx_world *world, size_t first, size_t count,
                      vx_error *error) {
    for (size_t index = first; index < first + count; index++) {
        vx_move_budget budget = {PROTO_MAX_SWEEP_STEPS, detail_steps_each(sweeps)};
        if (!run_one(sweeps, world, index, VX_WAIT, &budget, error))
            return false;
        uint64_t steps = PROTO_MAX_SWEEP_STEPS - budget.path_steps;
        if (atomic_fetch_add(&sweeps->steps_taken, steps) + steps > PROTO_MAX_BATCH_STEPS)
            return vx_fail(error, VX_TOO_LARGE, "too_much_work",
                           "together the sweeps pass too many voxels; send fewer at a time");
    }
    return true;
}

static void write_details(vx_buffer *out, const vx_move_result *result) {
    vx_buffer_text(out, ",\"grounded\":");
    if (result->has_details)
        proto_json_bool(out, result->grounded);
    else
        vx_buffer_text(out, "null");
    if (result->touched.value == 0) {
        vx_buffer_text(out, ",\"voxel\":null,\"value\":null");
        return;
    }
    vx_buffer_text(out, ",\"voxel\":");
    proto_json_cell(out, result->touched.cell);
    vx_buffer_text(out, ",\"value\":");
    proto_json_unsigned(out, result->touched.value);
}

static void write_result(vx_buffer *out, const vx_move_result *move) {
    const vx_sweep_result *result = &move->sweep;
    vx_buffer_text(out, "{\"hit\":");
    proto_json_bool(out, result->hit);
    vx_buffer_text(out, ",\"moved\":");
    proto_json_vector(out, result->moved);
    vx_buffer_text(out, ",\"normal\":");
    proto_json_cell(out, (vx_point){{result->normal[0], result->normal[1], result->normal[2]}});
    vx_buffer_text(out, ",\"inside\":");
    proto_json_bool(out, result->inside);
    write_details(out, move);
    vx_buffer_u8(out, '}');
}

bool proto_sweeps_encode(const proto_sweeps *sweeps, uint64_t revision, vx_buffer *out,
                         vx_error *error) {
    vx_buffer_text(out, "{\"revision\":");
    proto_json_unsigned(out, revision);
    vx_buffer_text(out, ",\"results\":[");
    for (size_t index = 0; index < proto_sweeps_count(sweeps); index++) {
        if (index)
            vx_buffer_u8(out, ',');
        write_result(out, &((const entry *)sweeps->entries.data)[index].result);
    }
    vx_buffer_text(out, "]}\n");
    return vx_buffer_check(out, error);
}
