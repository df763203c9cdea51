/*
 * Puts a world together from whole sections: aligned cubes of 16³ cells, which are the tree's
 * blocks. A batch keeps four bytes for each voxel; this keeps only the finished blocks. One thread
 * at a time may use an assembly.
 */
#ifndef VX_INTERNAL_ASSEMBLY_H
#define VX_INTERNAL_ASSEMBLY_H

#include "voxeld/world.h"

enum {
    VX_SECTION_SIDE = 16,
    VX_SECTION_CELLS = VX_SECTION_SIDE * VX_SECTION_SIDE * VX_SECTION_SIDE,
};

typedef struct vx_assembly vx_assembly;

vx_assembly *vx_assembly_new(vx_error *error);
/* Accepts NULL. */
void vx_assembly_free(vx_assembly *assembly);

/* Where a cell's value stands among those of its section. */
unsigned vx_section_index(vx_point cell);

/* Sets the section that holds `cell`, in place of an earlier one there. */
bool vx_assembly_put(vx_assembly *assembly, vx_point cell, const uint32_t values[VX_SECTION_CELLS],
                     vx_error *error);

/* The world of all sections so far, which the caller releases. */
vx_world *vx_assembly_world(const vx_assembly *assembly, vx_error *error);

#endif
