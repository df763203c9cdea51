/* One chunk in bytes, for records that bring their own version and checksum. Any thread. */
#ifndef VX_ADFS_BODY_H
#define VX_ADFS_BODY_H

#include "voxeld/adfs.h"

/* Appends a chunk, which may be NULL. An empty or solid one takes a few bytes. */
bool vx_adfs_encode_body(const vx_chunk *chunk, vx_packing packing, vx_buffer *out,
                         vx_error *error);

/*
 * Reads one body of any packing and stops after it. The caller releases the chunk, which is NULL
 * if it is empty. Bad bytes are VX_INVALID.
 */
bool vx_adfs_decode_body(vx_reader *reader, vx_chunk **chunk, vx_error *error);

/* Steps over one body without looking into it. False if its kind is unknown or it is cut short. */
bool vx_adfs_skip_body(vx_reader *reader);

/* Whether the next body is that of an empty chunk. Reads nothing. */
bool vx_adfs_body_is_empty(const vx_reader *reader);

/* The bytes that decoding the next body would go through, once decompressed. Reads nothing. */
uint64_t vx_adfs_payload_bytes(const vx_reader *reader);

#endif
