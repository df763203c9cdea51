/*
 * The engine's own shares of the memory budget, each as one of so many equal parts. They are here
 * since the library also runs without the server, whose table in server/budget lists them too.
 */
#ifndef VX_INTERNAL_SHARES_H
#define VX_INTERNAL_SHARES_H

enum {
    /* Left free for gaps between allocations, and for what arrives before eviction catches up. */
    VX_HEADROOM_PARTS = 4,
    /* Left free for what vx_alloc does not count: stacks, and the libraries' own buffers. */
    VX_UNCOUNTED_PARTS = 4,
    VX_UNCOUNTED_MAX_BYTES = 4 << 20,
    /* Chunks that stay loaded however full the heap, so that reads make headway. */
    VX_LOADED_FLOOR_PARTS = 32,
    /*
     * Replaced chunks that a source which overwrites them cannot load again; the server has none.
     * Past it, they go when nothing else can.
     */
    VX_SUPERSEDED_PARTS = 4,
    /* Chunks that running rays hold, split evenly between the casters. Past it, rays take turns. */
    VX_RAY_CHUNKS_PARTS = 8,
    /* One thread's zstd compressor, which vx_alloc does not count. A larger one is not kept. */
    VX_COMPRESSOR_PARTS = 256,
};

#endif
