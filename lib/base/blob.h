/* The start of any allocation that is counted by reference and points to nothing that it owns. */
#ifndef VX_BASE_BLOB_H
#define VX_BASE_BLOB_H

#include "base/refcount.h"
#include "voxeld/base.h"

typedef struct vx_blob {
    _Atomic uint32_t references;
    uint32_t memory_bytes;
} vx_blob;

/* Accepts NULL. */
static inline void vx_blob_release(vx_blob *blob) {
    if (blob && vx_count_release(&blob->references))
        vx_free(blob);
}

#endif
