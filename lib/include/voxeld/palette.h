/*
 * A world's palette: a name and a colour, each optional, for some of its values.
 *
 * A palette never changes once made and is shared between revisions, so any thread may read one.
 * Every function takes NULL for the palette of a world that never had an entry.
 */
#ifndef VOXELD_PALETTE_H
#define VOXELD_PALETTE_H

#include "voxeld/bytes.h"
#include "voxeld/world.h"

enum {
    VX_PALETTE_MAX_ENTRIES = 65536,
    VX_PALETTE_MAX_NAME_BYTES = 256,
};

typedef struct vx_palette vx_palette;

/* In a palette, an entry has a name, a colour or both. */
typedef struct vx_palette_entry {
    uint32_t value; /* never 0 */
    uint32_t color; /* 0xAARRGGBB, or 0 for none */
    vx_slice name;  /* empty for none */
} vx_palette_entry;

/* Borrows the palette, with its entries and their names, from the world. */
const vx_palette *vx_world_palette(const vx_world *world);

/* Of the last edit that changed it; 0 if none has. */
uint64_t vx_palette_revision(const vx_palette *palette);
size_t vx_palette_size(const vx_palette *palette);
/* That many, in rising order of value. */
const vx_palette_entry *vx_palette_entries(const vx_palette *palette);
/* NULL if the value has no entry. A binary search. */
const vx_palette_entry *vx_palette_find(const vx_palette *palette, uint32_t value);

/*
 * The 0xAARRGGBB to show a value in: its palette colour, else the value itself if its top byte is
 * not 0, else an opaque colour. That one suits the value's name, if it is like those of Minecraft's
 * blocks or Luanti's nodes, and otherwise depends on the value alone. A binary search.
 */
uint32_t vx_palette_color(const vx_palette *palette, uint32_t value);

/* What to do to one value's entry. An entry that is left with neither field is removed. */
typedef struct vx_palette_patch {
    vx_palette_entry entry;
    bool keeps_name, keeps_color; /* the field stays as it is, whatever `entry` says */
} vx_palette_patch;

/* Appends the entries in which `after` differs from `before`; nothing if there are none. */
void vx_palette_encode(const vx_palette *before, const vx_palette *after, vx_buffer *out);
/*
 * Gives a world fresh from vx_world_open, which no other thread holds yet, the palette that was
 * encoded against NULL. VX_DAMAGED if it is malformed.
 */
bool vx_world_open_palette(vx_world *world, vx_slice encoded, uint64_t revision, vx_error *error);

#endif
