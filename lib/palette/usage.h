/* Finding the entries of a palette whose values some chunks hold. */
#ifndef VX_PALETTE_USAGE_H
#define VX_PALETTE_USAGE_H

#include "palette/palette.h"

typedef struct vx_palette_usage {
    const vx_palette *palette; /* borrowed */
    bool *used;                /* for each entry; the caller frees it */
} vx_palette_usage;

bool vx_usage_begin(vx_palette_usage *usage, const vx_palette *palette, vx_error *error);
/* The chunk may be NULL. */
void vx_usage_note(vx_palette_usage *usage, const vx_chunk *chunk);
/* Gives the caller a palette of the entries that are used. */
vx_palette *vx_usage_palette(const vx_palette_usage *usage, vx_error *error);

#endif
