/*
 * When a moving box is in which cells.
 *
 * On each axis the box enters and leaves layers of cells, and it touches a cell when it enters the
 * last of that cell's three layers while still in the other two. Every such moment is worked out
 * from the box's first position by one formula that never decreases, so rounding cannot make two
 * cells, or a node and its children, disagree about the order of events. A slide only stops one
 * axis's clock, and so adds no rounding either.
 */
#ifndef VX_COLLISION_MOTION_H
#define VX_COLLISION_MOTION_H

#include "voxeld/sweep.h"

/*
 * A share of the move, 0 to 1, and an axis, in one number that sorts by both. At equal times z goes
 * first and x last. No two axes thus share a moment, so of a floor's cells the one under the box is
 * never touched after the one beyond a seam, and nothing slips between two cells at their edge.
 */
typedef uint64_t vx_moment;

#define VX_FROM_THE_START ((vx_moment)0)
#define VX_AT_THE_END (UINT64_MAX - 1)
#define VX_NEVER UINT64_MAX

/* One axis, mirrored if need be so that the box moves up it. Layer n is then layer -1 - n. */
typedef struct vx_track {
    bool mirrored;
    double back, front, distance;
    int64_t first, last; /* the layers that the box starts in */
    int64_t furthest;    /* it enters none past this one */
    vx_moment stopped;
} vx_track;

typedef struct vx_motion {
    vx_track tracks[3];
} vx_motion;

typedef struct vx_contact {
    vx_moment moment;
    int64_t layer; /* the one entered, on the moment's track */
} vx_contact;

/* How deep a face at this coordinate may reach through the nearest grid plane and only touch it. */
double vx_skin_at(double coordinate);

/*
 * Returns a bit for each axis on which the box is flat and lies in a grid plane. There it starts in
 * the layers on both sides.
 */
unsigned vx_motion_begin(vx_motion *motion, const vx_sweep *sweep);
/* On each `flat` axis keeps one side: the one it comes from, or the other where `swapped` says. */
void vx_motion_take_sides(vx_motion *motion, unsigned flat, unsigned swapped);

/* The cells that the box starts in, and a box around all that it can come into. May be empty. */
vx_box vx_motion_start(const vx_motion *motion);
vx_box vx_motion_reach(const vx_motion *motion);

/* The first touch of a cell in `cells` that the box does not start in; VX_NEVER if none. */
vx_contact vx_motion_contact(const vx_motion *motion, vx_box cells);

/* Ends the movement along the contact's axis. Returns how far the box went on it, with its sign. */
double vx_motion_stop(vx_motion *motion, vx_contact contact);

/* The cells that the box's leading face comes up against in a contact, solid or not. */
vx_box vx_motion_face(const vx_motion *motion, vx_contact contact);

/*
 * Widens `box` on one axis to the whole layers that the moving box is in at a moment. Those include
 * a layer that it has entered, or has yet to leave, by less than the skin.
 */
void vx_motion_footprint(const vx_motion *motion, vx_moment moment, int axis, vx_sweep *box);

/* For a moment that is none of those named above. */
int vx_moment_axis(vx_moment moment);
double vx_moment_time(vx_moment moment);

#endif
