/*
 * A slot holds one chunk, or one page of a table. Its contents load on first use, and eviction may
 * take them again once they are stored. It lies in the node that describes them. Any thread.
 */
#ifndef VX_RESIDENCY_SLOT_H
#define VX_RESIDENCY_SLOT_H

#include <stdatomic.h>
#include <sys/queue.h>

#include "internal/stored.h"

typedef enum vx_slot_kind {
    VX_SLOT_CHUNK, /* its contents are a vx_chunk */
    VX_SLOT_BLOB,  /* they start with a vx_blob */
} vx_slot_kind;

struct vx_slot {
    void *contents; /* under `locked`, which is held only to take or give a reference */
    /* These three are set once, under the archive's lock. */
    _Atomic uint64_t id;
    vx_archive *archive;
    vx_slot *next_in_archive;
    TAILQ_ENTRY(vx_slot) link; /* this and `queue` are under the queues' lock */
    _Atomic uint32_t stored_bytes;
    _Atomic uint32_t dirty_bytes; /* its part of the total that awaits storing */
    _Atomic uint32_t pins;        /* see vx_slot_pin */
    atomic_bool locked;
    atomic_bool stored; /* the source has, or once had, its contents */
    atomic_bool used;   /* since eviction last considered it */
    uint8_t queue;
    uint8_t kind;
    uint16_t family; /* of a chunk; see vx_archive_find_relative */
};

/* For a slot that no other thread can reach any more, other than through its archive. */
void vx_slot_free(vx_slot *slot);

/* Gives the caller a reference to the contents; NULL unless they are in memory. */
void *vx_slot_peek(const vx_slot *slot);
/* The same for a reader, whose use delays eviction. */
void *vx_slot_use(const vx_slot *slot);
/*
 * Takes the reference to what was just loaded, which is NULL if that failed. Gives the caller the
 * slot's contents: those, or the ones that another thread has put there meanwhile.
 */
void *vx_slot_fill(const vx_slot *slot, void *loaded);

/* Counts a new slot and its contents as dirty until it is stored, replaced or freed. */
void vx_slot_begin_dirty(vx_slot *slot, size_t node_bytes);
/* May be called more than once. */
void vx_slot_end_dirty(vx_slot *slot);

/* Keeps these, its own contents, loaded, because its source is about to overwrite them. */
void vx_slot_pin(vx_slot *slot, const void *contents);
void vx_slot_unpin(vx_slot *slot);

/* How much of the memory budget one cast may hold in chunks. */
uint64_t vx_cast_allowance_bytes(void);
/* Whether reading this many voxels would probably evict chunks. */
bool vx_memory_is_tight_for_voxels(uint64_t voxels);

#endif
