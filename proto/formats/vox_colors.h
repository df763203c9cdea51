/* Fitting a world's colours into a MagicaVoxel palette. Only the vox format includes this. */
#ifndef PROTO_FORMATS_VOX_COLORS_H
#define PROTO_FORMATS_VOX_COLORS_H

#include "voxeld/palette.h"
#include "voxeld/survey.h"

enum {
    PROTO_VOX_COLORS = 255
};

typedef struct proto_vox_colors {
    vx_summary summary;
    uint8_t *indexes;                 /* from 1, for each value of the summary */
    uint8_t rgb[PROTO_VOX_COLORS][3]; /* by index less 1 */
    bool reduced;                     /* some colours had to share an entry */
} proto_vox_colors;

/* Fills zeroed `colors` for the voxels of a box. Free them whether or not this succeeds. */
bool proto_vox_choose_colors(const vx_world *world, vx_box box, proto_vox_colors *colors,
                             vx_error *error);
/* The value must occur in that box. */
uint8_t proto_vox_color_index(const proto_vox_colors *colors, uint32_t value);
void proto_vox_free_colors(proto_vox_colors *colors);

#endif
