/*
 * Where a decoder puts voxels that have names in place of values, such as minecraft:stone. Here the
 * names are only numbered: they become the world's values when the edit is applied.
 *
 *     new -> value, add and add_section -> paste -> value_at and add_data -> free
 *
 * Cells are given as the file has them. One thread at a time may use this.
 */
#ifndef PROTO_NAMED_H
#define PROTO_NAMED_H

#include "internal/assembly.h"
#include "proto/format.h"

typedef struct proto_named proto_named;

/* `up` is the format's own. Borrows the edit. VX_WOULD_BLOCK if the options ask for quickness. */
proto_named *proto_named_new(const proto_import_options *options, proto_up up, vx_edit *edit,
                             vx_error *error);
/* Accepts NULL. */
void proto_named_free(proto_named *named);

/*
 * The number that stands for a name, or 0 for air of any kind. Each name that is asked for enters
 * the world's palette, so ask only for those that a cell has.
 */
bool proto_named_value(proto_named *named, vx_slice name, uint32_t *value, vx_error *error);

/* Value 0 adds nothing. A later voxel in a cell wins. VX_TOO_LARGE past PROTO_MAX_IMPORT_VOXELS. */
bool proto_named_add(proto_named *named, const int64_t cell[3], uint32_t value, vx_error *error);

/* For the cells of a section, with x running fastest and then z: where each goes in `values`. */
const uint16_t *proto_named_section_order(proto_named *named);
/* `corner` is its lowest cell. Its voxels do not count against the limit. */
bool proto_named_add_section(proto_named *named, const int64_t corner[3],
                             const uint32_t values[VX_SECTION_CELLS], vx_error *error);

/* Gives the voxels to the edit. */
bool proto_named_paste(proto_named *named, vx_error *error);

/* What was added last in a cell, or 0. */
uint32_t proto_named_value_at(const proto_named *named, const int64_t cell[3]);
/* Of a value that is not 0. It lasts as long as `named`. */
vx_slice proto_named_name(const proto_named *named, uint32_t value);
/* The cell must have a voxel, and the data must be compact JSON. */
bool proto_named_add_data(proto_named *named, const int64_t cell[3], vx_slice data,
                          vx_error *error);
/* For data that is too large to be kept whole; see `omitted_data` in the options. */
void proto_named_count_omission(proto_named *named);

#endif
