/* The voxels become a world of their own, turned but not yet moved, which the edit pastes. */
#include "proto/named.h"

#include "internal/data.h"
#include "internal/orientation.h"
#include "proto/formats/formats.h"
#include "proto/name_table.h"
#include "proto/sink.h"
#include "proto/text.h"
#include "voxeld/query.h"

struct proto_named {
    vx_edit *edit;
    vx_point offset;
    vx_orientation way;
    proto_name_table names;
    proto_sink singles; /* open while `batch` is set */
    uint64_t single_count;
    vx_assembly *sections;
    uint16_t section_order[VX_SECTION_CELLS];
    vx_world *pasted;
    uint64_t data_bytes;
    uint64_t *omitted_data;
};

proto_named *proto_named_new(const proto_import_options *options, proto_up up, vx_edit *edit,
                             vx_error *error) {
    if (options->must_be_quick) {
        vx_error_set(error, VX_WOULD_BLOCK, "would_block", "names need a worker");
        return NULL;
    }
    proto_named *self = vx_alloc_zeroed(1, sizeof *self);
    if (!self) {
        (void)vx_no_memory(error);
        return NULL;
    }
    self->edit = edit;
    self->omitted_data = options->omitted_data;
    self->offset = options->offset;
    self->way = vx_upright(up, options->up);
    if (proto_sink_open(&self->singles, (vx_point){{0, 0, 0}}, error) &&
        (self->sections = vx_assembly_new(error)))
        return self;
    proto_named_free(self);
    return NULL;
}

void proto_named_free(proto_named *named) {
    if (!named)
        return;
    vx_batch_free(named->singles.batch);
    vx_assembly_free(named->sections);
    vx_world_release(named->pasted);
    proto_name_table_free(&named->names);
    vx_free(named);
}

static bool names_air(vx_slice state) {
    vx_slice name = vx_text_split(&state, '['), space = vx_text_split(&name, ':');
    if (name.size == 0)
        name = space;
    else if (!vx_slice_is(space, "minecraft"))
        return false;
    return vx_slice_is(name, "air") || vx_slice_is(name, "cave_air") ||
           vx_slice_is(name, "void_air") || vx_slice_is(name, "structure_void");
}

bool proto_named_value(proto_named *named, vx_slice name, uint32_t *value, vx_error *error) {
    *value = 0;
    if (name.size == 0)
        return vx_fail(error, VX_INVALID, "bad_value", "a block's name is empty");
    uint32_t known = named->names.count;
    return names_air(name) || (proto_name_table_number(&named->names, name, value, error) &&
                               (*value <= known || vx_is_utf8(name) ||
                                vx_fail(error, VX_INVALID, "bad_value",
                                        "the name \"%s\" is not UTF-8", vx_excerpt_of(name).text)));
}

/* VX_INVALID if the cell is outside the int32 range, which turning would not change. */
static bool turn(const proto_named *self, const int64_t cell[3], vx_point *turned,
                 vx_error *error) {
    for (int axis = 0; axis < 3; axis++) {
        if (cell[axis] < INT32_MIN || cell[axis] > INT32_MAX)
            return proto_sink_refuse(&self->singles, axis, cell[axis], error);
        turned->v[axis] = (int32_t)cell[axis];
    }
    *turned = vx_orient_cell(self->way, *turned);
    return true;
}

bool proto_named_add(proto_named *named, const int64_t cell[3], uint32_t value, vx_error *error) {
    vx_voxel voxel = {.value = value};
    return !value || (proto_check_voxel_count(++named->single_count, error) &&
                      turn(named, cell, &voxel.cell, error) &&
                      proto_sink_add_voxel(&named->singles, voxel, error));
}

const uint16_t *proto_named_section_order(proto_named *named) {
    const int side = VX_SECTION_SIDE;
    for (int index = 0; index < VX_SECTION_CELLS; index++) {
        vx_point cell = {{index % side, index / side / side, index / side % side}};
        named->section_order[index] = (uint16_t)vx_section_index(vx_orient_cell(named->way, cell));
    }
    return named->section_order;
}

bool proto_named_add_section(proto_named *named, const int64_t corner[3],
                             const uint32_t values[VX_SECTION_CELLS], vx_error *error) {
    vx_point cell;
    return turn(named, corner, &cell, error) &&
           vx_assembly_put(named->sections, cell, values, error);
}

bool proto_named_paste(proto_named *named, vx_error *error) {
    vx_world *sections = vx_assembly_world(named->sections, error);
    vx_edit *singles = sections ? vx_edit_new(error) : NULL;
    vx_outcome all = {0};
    if (proto_sink_close(&named->singles, singles != NULL, singles, error))
        vx_edit_apply(singles, sections, VX_WAIT, &all, NULL, error);
    named->singles.batch = NULL;
    named->pasted = all.world;
    vx_edit_free(singles);
    vx_world_release(sections);
    return named->pasted && vx_edit_paste_named(named->edit, named->pasted, named->offset,
                                                named->names.names, named->names.count, error);
}

uint32_t proto_named_value_at(const proto_named *named, const int64_t cell[3]) {
    vx_error unused; /* all of that world is in memory */
    vx_point turned;
    uint32_t value;
    return turn(named, cell, &turned, &unused) &&
                   vx_world_get(named->pasted, turned, VX_WAIT, &value, &unused)
               ? value
               : 0;
}

vx_slice proto_named_name(const proto_named *named, uint32_t value) {
    return named->names.names[value - 1];
}

bool proto_named_add_data(proto_named *named, const int64_t cell[3], vx_slice data,
                          vx_error *error) {
    vx_point moved = {{0}};
    if (!turn(named, cell, &moved, error))
        return false;
    for (int axis = 0; axis < 3; axis++)
        moved.v[axis] += named->offset.v[axis]; /* pasting has checked the range */
    return vx_data_count(&named->data_bytes, data.size + VX_ENTRY_OVERHEAD_BYTES, error) &&
           vx_edit_bulk_data(named->edit, moved, data, error);
}

void proto_named_count_omission(proto_named *named) {
    if (named->omitted_data)
        ++*named->omitted_data;
}
