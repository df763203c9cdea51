/*
 * Blocks as the game stores them: a list of block states, and for each cell an index into that,
 * packed into longs.
 */
#ifndef PROTO_FORMATS_MINECRAFT_BLOCK_STATES_H
#define PROTO_FORMATS_MINECRAFT_BLOCK_STATES_H

#include "proto/formats/minecraft/nbt.h"
#include "proto/named.h"

enum {
    PROTO_MAX_BLOCK_STATES = 1 << 20 /* in one list */
};

#define PROTO_UNNAMED UINT32_MAX

/* All zeros but for `blocks` is an empty list. It may be loaded again and again. */
typedef struct proto_block_states {
    proto_named *blocks;
    uint32_t count;
    vx_buffer tags;   /* of proto_nbt */
    vx_buffer values; /* of uint32_t; PROTO_UNNAMED until a cell has the state */
    vx_buffer name;
} proto_block_states;

/* Borrows the list. VX_INVALID if it is missing or empty. */
bool proto_block_states_load(proto_block_states *states, proto_nbt list, vx_error *error);
void proto_block_states_free(proto_block_states *states);

/* The slow half of proto_block_state_value. */
bool proto_block_state_name(proto_block_states *states, uint64_t index, uint32_t *value,
                            vx_error *error);

/* As proto_named_value gives it for a name such as minecraft:oak_log[axis=y]. */
static inline bool proto_block_state_value(proto_block_states *states, uint64_t index,
                                           uint32_t *value, vx_error *error) {
    *value = index < states->count ? ((const uint32_t *)states->values.data)[index] : PROTO_UNNAMED;
    return *value != PROTO_UNNAMED || proto_block_state_name(states, index, value, error);
}

/* The width of an index into the list. */
static inline unsigned proto_block_states_bits(const proto_block_states *states, unsigned least) {
    unsigned bits = least;
    while (UINT32_C(1) << bits < states->count)
        bits++;
    return bits;
}

/* The caller has checked the array's length. */
static inline uint64_t proto_long_at(vx_slice longs, uint64_t number) {
    uint64_t bytes;
    memcpy(&bytes, longs.data + number * sizeof bytes, sizeof bytes);
    return __builtin_bswap64(bytes);
}

/* For indexes that leave no bit of a long unused, so that some span two. */
static inline uint64_t proto_spanning_index(vx_slice longs, unsigned bits, uint64_t cell) {
    uint64_t first = cell * bits / 64, shift = cell * bits % 64;
    uint64_t index = proto_long_at(longs, first) >> shift;
    if (shift + bits > 64)
        index |= proto_long_at(longs, first + 1) << (64 - shift);
    return index & ((UINT64_C(1) << bits) - 1);
}

#endif
