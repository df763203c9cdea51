/* Writes MagicaVoxel chunks for tests. Dictionaries are given as "key=value;key=value". */
#ifndef TEST_PROTO_VOX_WRITER_H
#define TEST_PROTO_VOX_WRITER_H

#include "voxeld/bytes.h"

/* Empties `content`. */
void write_chunk(vx_buffer *chunks, const char *kind, vx_buffer *content);
void write_model(vx_buffer *chunks, const uint32_t size[3], const void *records, uint32_t count);
/* `frames` ends with NULL. */
void write_transform(vx_buffer *chunks, int id, const char *attributes, int child, int layer,
                     const char *const *frames);
void write_group(vx_buffer *chunks, int id, const int32_t *children, uint32_t count);
void write_shape(vx_buffer *chunks, int id, int model);
void write_layer(vx_buffer *chunks, int id, const char *attributes);
void write_dictionary(vx_buffer *out, const char *entries);
/* Puts the header and the MAIN chunk around the chunks. */
vx_slice finish_file(vx_buffer *chunks, uint32_t version);

#endif
