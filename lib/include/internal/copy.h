/* Copies that turn, skip values or read another world. One thread at a time may build an edit. */
#ifndef VX_INTERNAL_COPY_H
#define VX_INTERNAL_COPY_H

#include "internal/orientation.h"
#include "voxeld/edit.h"

enum {
    /* What the copies of an encoded edit may bring from their sources, once it is decoded. */
    VX_EDIT_MAX_SOURCE_BYTES = 256 << 20
};

typedef struct vx_copy_plan {
    vx_box from; /* not empty */
    vx_point to; /* the lowest corner of the result */
    vx_orientation way;
    const uint32_t *skip; /* the source's values that write nothing; they are copied */
    size_t skip_count;
    unsigned source; /* a number for vx_edit_bind_source, or 0 for the world being edited */
} vx_copy_plan;

/* As vx_edit_copy. Each cell that it writes gets the data of its source cell, or none. */
bool vx_edit_copy_planned(vx_edit *edit, const vx_copy_plan *plan, vx_error *error);

/*
 * Gives the next source, counting from 1, its world, which it retains; NULL is the world being
 * edited. Each must have one before the edit is applied or encoded.
 *
 * A value that has a name in a foreign world becomes the value of that name here. A new name is
 * entered with its colour: under the same value if neither the palette nor a voxel uses that, else
 * under the lowest such value. A colour without a name is entered only in the first case.
 */
bool vx_edit_bind_source(vx_edit *edit, const vx_world *world, bool is_foreign, vx_error *error);
bool vx_edit_has_sources(const vx_edit *edit);

/* As vx_edit_paste, but carries data and maps names as a copy from a foreign world does. */
bool vx_edit_paste_foreign(vx_edit *edit, const vx_world *source, vx_point offset, vx_error *error);

#endif
