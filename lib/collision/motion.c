#include "collision/motion.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    AXIS_BITS = 2,
    AXIS_MASK = (1 << AXIS_BITS) - 1,
};

/*
 * A layer is left a little early, so that a box drops into a gap of just its own size, but by less
 * than the skin, so that the next sweep agrees that it has been left.
 */
static const double LEAVING_MARGIN = VX_SWEEP_SKIN / 2;
/* Covers any rounding of the end of a move. */
static const double REACH_MARGIN = 0.25;

double vx_skin_at(double coordinate) {
    uint64_t distance = (uint64_t)llabs(llrint(coordinate)) | 1;
    uint64_t power_of_two = UINT64_C(1) << (63 - __builtin_clzll(distance));
    double two_steps = 2 * FLT_EPSILON * (double)power_of_two;
    if (two_steps < VX_SWEEP_SKIN)
        return VX_SWEEP_SKIN;
    return two_steps < VX_SWEEP_MAX_SKIN ? two_steps : VX_SWEEP_MAX_SKIN;
}

/* Doubles from 0 to 1 sort as their bits do, and leave the top two clear. */
static vx_moment moment_of(double time, int axis) {
    if (time > 1)
        return VX_NEVER;
    uint64_t bits = 0;
    if (time > 0)
        memcpy(&bits, &time, sizeof bits);
    return bits << AXIS_BITS | (uint64_t)(AXIS_MASK - axis);
}

int vx_moment_axis(vx_moment moment) {
    return AXIS_MASK - (int)(moment & AXIS_MASK);
}

double vx_moment_time(vx_moment moment) {
    uint64_t bits = moment >> AXIS_BITS;
    double time;
    memcpy(&time, &bits, sizeof time);
    return time;
}

/* When a face gets to a position, unless the track has stopped by then. */
static vx_moment arrival(const vx_track *track, int axis, double face, double position) {
    if (track->distance == 0)
        return VX_NEVER;
    vx_moment moment = moment_of((position - face) / track->distance, axis);
    return moment < track->stopped ? moment : VX_NEVER;
}

static vx_moment entering(const vx_track *track, int axis, int64_t layer) {
    if (layer <= track->last)
        return VX_FROM_THE_START;
    return arrival(track, axis, track->front, (double)layer);
}

/* However thin it is, the box is in the next layer before it is out of this one. */
static vx_moment leaving(const vx_track *track, int axis, int64_t layer) {
    if (layer < track->first)
        return VX_FROM_THE_START;
    vx_moment out = arrival(track, axis, track->back, (double)(layer + 1) - LEAVING_MARGIN);
    vx_moment in_next = entering(track, axis, layer + 1);
    return out > in_next ? out : in_next;
}

unsigned vx_motion_begin(vx_motion *motion, const vx_sweep *sweep) {
    unsigned flat = 0;
    for (int axis = 0; axis < 3; axis++) {
        vx_track *track = &motion->tracks[axis];
        track->mirrored = sweep->move[axis] < 0;
        track->back = track->mirrored ? -sweep->max[axis] : sweep->min[axis];
        track->front = track->mirrored ? -sweep->min[axis] : sweep->max[axis];
        track->distance = fabs(sweep->move[axis]);
        track->stopped = VX_NEVER;
        track->first = (int64_t)floor(track->back + vx_skin_at(track->back));
        track->last = (int64_t)ceil(track->front - vx_skin_at(track->front)) - 1;
        if (track->first > track->last) {
            flat |= 1U << axis;
            track->last = track->first--;
        }
        double end = fmin(track->front + track->distance, 2 * VX_SWEEP_MAX_COORDINATE);
        track->furthest = track->distance > 0 ? (int64_t)floor(end + REACH_MARGIN) : track->last;
    }
    return flat;
}

void vx_motion_take_sides(vx_motion *motion, unsigned flat, unsigned swapped) {
    for (int axis = 0; axis < 3; axis++) {
        vx_track *track = &motion->tracks[axis];
        if (!(flat >> axis & 1))
            continue;
        /* Like a ray, a box that stays in the plane belongs to its upper side. */
        bool upper = (track->distance == 0) != (swapped >> axis & 1);
        track->first = track->last = upper ? track->last : track->first;
    }
}

/* Layers of one track, with both ends included. */
typedef struct layers {
    int64_t first, last;
} layers;

static layers unmirrored(const vx_track *track, layers span) {
    return track->mirrored ? (layers){-1 - span.last, -1 - span.first} : span;
}

static vx_box cells_of(const vx_motion *motion, const layers spans[3]) {
    vx_box box;
    for (int axis = 0; axis < 3; axis++) {
        layers span = unmirrored(&motion->tracks[axis], spans[axis]);
        if (span.first > INT32_MAX || span.last < INT32_MIN)
            return vx_box_none();
        box.min.v[axis] = span.first < INT32_MIN ? INT32_MIN : (int32_t)span.first;
        box.max.v[axis] = span.last > INT32_MAX ? INT32_MAX : (int32_t)span.last;
    }
    return box;
}

vx_box vx_motion_start(const vx_motion *motion) {
    layers spans[3];
    for (int axis = 0; axis < 3; axis++)
        spans[axis] = (layers){motion->tracks[axis].first, motion->tracks[axis].last};
    return cells_of(motion, spans);
}

vx_box vx_motion_reach(const vx_motion *motion) {
    layers spans[3];
    for (int axis = 0; axis < 3; axis++)
        spans[axis] = (layers){motion->tracks[axis].first, motion->tracks[axis].furthest};
    return cells_of(motion, spans);
}

vx_contact vx_motion_contact(const vx_motion *motion, vx_box cells) {
    vx_contact last_entry = {VX_FROM_THE_START, 0}, first_new_layer = {VX_NEVER, 0};
    vx_moment first_exit = VX_NEVER;
    for (int axis = 0; axis < 3; axis++) {
        const vx_track *track = &motion->tracks[axis];
        int64_t low = track->mirrored ? -1 - cells.max.v[axis] : cells.min.v[axis];
        int64_t high = track->mirrored ? -1 - cells.min.v[axis] : cells.max.v[axis];
        vx_moment gone = leaving(track, axis, high);
        first_exit = gone < first_exit ? gone : first_exit;
        if (high <= track->last)
            continue;
        bool ahead = low > track->last;
        int64_t layer = ahead ? low : track->last + 1;
        vx_contact entry = {entering(track, axis, layer), layer};
        if (ahead && entry.moment > last_entry.moment)
            last_entry = entry;
        if (entry.moment < first_new_layer.moment)
            first_new_layer = entry;
    }
    vx_contact touch = last_entry.moment == VX_FROM_THE_START ? first_new_layer : last_entry;
    return touch.moment < first_exit ? touch : (vx_contact){VX_NEVER, 0};
}

double vx_motion_stop(vx_motion *motion, vx_contact contact) {
    vx_track *track = &motion->tracks[vx_moment_axis(contact.moment)];
    track->stopped = contact.moment;
    track->furthest = contact.layer - 1;
    /* A face that is within the skin stays there: backing out could push the other one in. */
    double gone = fmin(fmax((double)contact.layer - track->front, 0), track->distance);
    return track->mirrored ? -gone : gone;
}

/*
 * Bisects for the first layer whose `event` comes after the moment. The range's last counts as one.
 */
static int64_t first_after(vx_moment (*event)(const vx_track *, int, int64_t),
                           const vx_track *track, int axis, vx_moment moment, layers range) {
    while (range.first < range.last) {
        int64_t middle = range.first + (range.last - range.first) / 2;
        if (event(track, axis, middle) > moment)
            range.last = middle;
        else
            range.first = middle + 1;
    }
    return range.first;
}

static layers layers_at(const vx_track *track, int axis, vx_moment moment) {
    layers ahead = {track->last + 1, track->furthest + 1};
    int64_t last = first_after(entering, track, axis, moment, ahead) - 1;
    return (layers){first_after(leaving, track, axis, moment, (layers){track->first, last}), last};
}

vx_box vx_motion_face(const vx_motion *motion, vx_contact contact) {
    layers spans[3];
    for (int axis = 0; axis < 3; axis++)
        spans[axis] = axis == vx_moment_axis(contact.moment)
                          ? (layers){contact.layer, contact.layer}
                          : layers_at(&motion->tracks[axis], axis, contact.moment);
    return cells_of(motion, spans);
}

void vx_motion_footprint(const vx_motion *motion, vx_moment moment, int axis, vx_sweep *box) {
    const vx_track *track = &motion->tracks[axis];
    layers span = layers_at(track, axis, moment);
    double time = moment == VX_AT_THE_END ? 1 : vx_moment_time(moment);
    /* A box that has just arrived at a layer only touches it. */
    if (span.last > span.first &&
        track->front + track->distance * time <= (double)span.last + LEAVING_MARGIN)
        span.last--;
    span = unmirrored(track, span);
    box->min[axis] = (double)span.first;
    box->max[axis] = (double)span.last + 1;
}
