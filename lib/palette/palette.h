/* Making palettes, for the engine itself. */
#ifndef VX_PALETTE_PALETTE_H
#define VX_PALETTE_PALETTE_H

#include "voxeld/palette.h"

/* Retaining returns its argument. All three accept NULL. */
vx_palette *vx_palette_retain(const vx_palette *palette);
void vx_palette_release(vx_palette *palette);
size_t vx_palette_memory_bytes(const vx_palette *palette);

static inline bool vx_palette_entry_equal(vx_palette_entry a, vx_palette_entry b) {
    return a.value == b.value && a.color == b.color && vx_slice_equal(a.name, b.name);
}

/* Copies an entry's name to `target` and points the entry there. Returns the end of the copy. */
uint8_t *vx_palette_move_name(vx_palette_entry *entry, uint8_t *target);

/* Gives the caller a palette with a copy of the entries, which are in rising order of value. */
vx_palette *vx_palette_of(const vx_palette_entry *entries, size_t count, uint64_t revision,
                          vx_error *error);

/*
 * Replaces the caller's reference in `palette` with one to the patched palette, which is the same
 * one if nothing differs and otherwise has `revision`. The patches are in rising order of value.
 * VX_TOO_LARGE if it would have too many entries.
 */
bool vx_palette_merge(vx_palette **palette, const vx_palette_patch *patches, size_t count,
                      uint64_t revision, vx_error *error);
/* The same with what vx_palette_encode wrote. VX_DAMAGED if that is malformed. */
bool vx_palette_decode(vx_palette **palette, vx_slice encoded, uint64_t revision, vx_error *error);
/* Appends a vx_palette_patch for each encoded entry. They borrow their names. Fails likewise. */
bool vx_palette_read_patches(vx_slice encoded, vx_buffer *patches, vx_error *error);

#endif
