/* Colours for the names of Minecraft's blocks and Luanti's nodes. Any thread may call this. */
#ifndef VX_INTERNAL_NAME_COLOR_H
#define VX_INTERNAL_NAME_COLOR_H

#include "voxeld/bytes.h"

enum {
    VX_NAME_COLORS_VERSION = 1 /* for entity tags: raise it whenever some name's colour changes */
};

/*
 * An opaque 0xAARRGGBB for a name such as `minecraft:oak_log[axis=y]` or `wool:red`, or 0 if its
 * words say nothing of its colour. It takes microseconds, so keep the result for use in a loop.
 */
uint32_t vx_name_color(vx_slice name);

#endif
