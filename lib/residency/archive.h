/* The engine's side of an archive; see internal/stored.h. Any thread may call these. */
#ifndef VX_RESIDENCY_ARCHIVE_H
#define VX_RESIDENCY_ARCHIVE_H

#include "residency/slot.h"

/* Takes a reference to the node of `known`, if that is still alive and equals that of `fresh`. */
typedef bool vx_slot_sharer(vx_slot *known, const vx_slot *fresh);

/*
 * Gives a slot with this id that `share` has accepted. If there is none, `fresh`, which no other
 * thread sees yet, takes the id and is the result.
 */
vx_slot *vx_archive_share(vx_archive *archive, vx_slot *fresh, uint64_t id, vx_slot_sharer *share);
/* For a slot that is being freed. */
void vx_archive_remove(vx_slot *slot);

enum {
    VX_SLOT_FAMILIES = 4096
};

/*
 * Forks have chunks at one place that differ in a few cells. Those are of one family, as by chance
 * are others. For a chunk's slot that has an id and is being loaded, this gives the caller the
 * contents of one of its family, or NULL.
 */
void *vx_archive_find_relative(vx_slot *slot);

/* Appends what is stored under the id of a slot that has one. */
bool vx_archive_read(const vx_slot *slot, vx_buffer *document, vx_error *error);

#endif
