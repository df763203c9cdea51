/* The block states that stand for a box's values in a Sponge schematic. */
#ifndef PROTO_FORMATS_MINECRAFT_SCHEM_PALETTE_H
#define PROTO_FORMATS_MINECRAFT_SCHEM_PALETTE_H

#include "proto/name_table.h"
#include "voxeld/world.h"

/* All zeros is an empty one. */
typedef struct proto_schem_palette {
    proto_name_table states; /* a state's index is its number less 1; air has index 0 */
    vx_buffer choices;       /* of a value and its index, both uint32, by value */
    uint64_t index_bytes;    /* of the varints for all cells of the box */
    uint64_t substitutes;    /* values without a name, which got the block nearest in colour */
} proto_schem_palette;

/* The caller frees it even on failure. */
bool proto_schem_palette_make(proto_schem_palette *palette, const vx_world *world, vx_box box,
                              vx_error *error);
/* The box must have that value. */
uint32_t proto_schem_palette_index(const proto_schem_palette *palette, uint32_t value);
void proto_schem_palette_free(proto_schem_palette *palette);

#endif
