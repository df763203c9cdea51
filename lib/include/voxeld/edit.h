/* Edits: what to write, and applying it. One thread at a time may build an edit or a batch. */
#ifndef VOXELD_EDIT_H
#define VOXELD_EDIT_H

#include "voxeld/bytes.h"
#include "voxeld/palette.h"
#include "voxeld/world.h"

/* Passing any of these is VX_TOO_LARGE. */
enum {
    VX_EDIT_MAX_CHUNKS = 1 << 21, /* that a batch or an edit touches */
    VX_EDIT_MAX_OPERATIONS = 1 << 16,
    VX_EDIT_MAX_EXPECTED = 1 << 20,      /* cells */
    VX_EDIT_MAX_SHAPE_CHUNKS = 1 << 16,  /* see vx_edit_shape_chunks */
    VX_EDIT_MAX_SHAPE_BYTES = 512 << 20, /* of the subtrees that an edit's shapes leave */
};

/* Voxels to write, grouped by chunk as they are added. A later entry for a cell wins. */
typedef struct vx_batch vx_batch;

vx_batch *vx_batch_new(vx_error *error);
void vx_batch_free(vx_batch *batch);
/*
 * Copies `count` vx_voxel records, which need not be aligned. Pass many at a time. After a failure
 * the batch holds only some of them.
 */
bool vx_batch_add(vx_batch *batch, const void *voxels, size_t count, vx_error *error);

/* Operations that apply in order, all or none. */
typedef struct vx_edit vx_edit;

vx_edit *vx_edit_new(vx_error *error);
void vx_edit_free(vx_edit *edit);

/* Writes a batch. The edit owns it from here on, even if this fails. */
bool vx_edit_set(vx_edit *edit, vx_batch *batch, vx_error *error);
/*
 * Writes the voxels of `source`, moved by `offset`; its empty cells change nothing. Retains the
 * source. VX_INVALID if a voxel would leave the int32 range.
 */
bool vx_edit_paste(vx_edit *edit, const vx_world *source, vx_point offset, vx_error *error);
/*
 * The same for a source whose value n stands for `names[n - 1]`, which are copied. When the edit is
 * applied, each name becomes the lowest value that has it in the palette. One that is not there is
 * entered, in the order given, under the lowest value that neither the palette nor a voxel uses;
 * finding that may load the whole world. A source value above `count` is VX_INVALID then.
 */
bool vx_edit_paste_named(vx_edit *edit, const vx_world *source, vx_point offset,
                         const vx_slice *names, size_t count, vx_error *error);

/* What a shape writes, and over what. */
typedef struct vx_brush {
    uint32_t value;
    const uint32_t *replace; /* only over these values, 0 among them if listed; NULL for all */
    size_t replace_count;
} vx_brush;

/* The shapes. A brush is copied, and a box must not be empty. */
bool vx_edit_fill(vx_edit *edit, vx_box box, vx_brush brush, vx_error *error);
/*
 * The cells within `radius` of `center` that lie in the int32 range. VX_INVALID if it is negative.
 */
bool vx_edit_sphere(vx_edit *edit, vx_point center, double radius, vx_brush brush, vx_error *error);
/* The cells whose centres lie in or on the shape inscribed in a box. `axis` is 0, 1 or 2. */
bool vx_edit_ellipsoid(vx_edit *edit, vx_box box, vx_brush brush, vx_error *error);
bool vx_edit_cylinder(vx_edit *edit, vx_box box, int axis, vx_brush brush, vx_error *error);
/*
 * Copies a box, empty cells and all, so that its lowest corner lands on `to`. The two may overlap.
 * VX_INVALID if the copy would leave the int32 range.
 */
bool vx_edit_copy(vx_edit *edit, vx_box from, vx_point to, vx_error *error);
/* The sum, over the edit's shapes, of the chunks under the box around what each may write. */
uint64_t vx_edit_shape_chunks(const vx_edit *edit);

/* Merges a copy of the patches into the palette. VX_INVALID if a value is 0 or comes twice. */
bool vx_edit_palette(vx_edit *edit, const vx_palette_patch *patches, size_t count, vx_error *error);

/*
 * Conditions on the world before any operation. If one does not hold, applying is VX_CONFLICT. A
 * world that is marked as missing is at revision 0, and at no other.
 */
bool vx_edit_expect(vx_edit *edit, vx_voxel voxel, vx_error *error);
void vx_edit_expect_revision(vx_edit *edit, uint64_t revision);

/*
 * Appends the edit as bytes, for another process to apply. docs/internals/changes.md gives the
 * layout.
 */
bool vx_edit_encode(const vx_edit *edit, vx_buffer *out, vx_error *error);
/*
 * Bad bytes are VX_DAMAGED. With VX_NO_WAIT, bytes that may take long are VX_WOULD_BLOCK.
 *
 * A decoded edit is not held to VX_EDIT_MAX_SHAPE_BYTES: what subtrees take depends on how a world
 * came into memory, and all who apply the edit must agree. Its sender should try it first.
 */
vx_edit *vx_edit_decode(vx_slice bytes, vx_wait wait, vx_error *error);

typedef struct vx_outcome {
    vx_world *world;  /* at the next revision, even if no cell changed; the caller releases it */
    uint64_t changed; /* cells whose value now differs */
} vx_outcome;

/*
 * Applies an edit to `base`, leaving both as they are. The outcome depends on those two alone.
 * Unless `change` is NULL, the change (see change.h) is appended to it; on failure nothing is.
 *
 * With VX_NO_WAIT it fails with VX_WOULD_BLOCK where it would have to load a chunk or would take
 * more than about 100 microseconds.
 */
bool vx_edit_apply(const vx_edit *edit, const vx_world *base, vx_wait wait, vx_outcome *outcome,
                   vx_buffer *change, vx_error *error);

#endif
