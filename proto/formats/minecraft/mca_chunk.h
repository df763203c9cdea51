/* The chunks of an Anvil region: columns of sections, 16 blocks wide. */
#ifndef PROTO_FORMATS_MINECRAFT_MCA_CHUNK_H
#define PROTO_FORMATS_MINECRAFT_MCA_CHUNK_H

#include "proto/formats/minecraft/block_states.h"

/* All zeros but for `states.blocks` and `order` has read none. */
typedef struct proto_mca_chunks {
    proto_block_states states;
    const uint16_t *order; /* proto_named_section_order */
    vx_buffer entities;    /* the payloads of their compounds, kept until the blocks are pasted */
} proto_mca_chunks;

/* Adds the sections of one chunk's NBT, to which it keeps no pointer. */
bool proto_mca_chunks_add(proto_mca_chunks *chunks, vx_slice document, vx_error *error);
/* Pastes the blocks, and adds the block entities. */
bool proto_mca_chunks_finish(proto_mca_chunks *chunks, vx_error *error);
void proto_mca_chunks_free(proto_mca_chunks *chunks);

#endif
