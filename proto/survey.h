/* Summaries, heightmaps and pages of chunks as JSON. Any thread may call these. */
#ifndef PROTO_SURVEY_H
#define PROTO_SURVEY_H

#include "voxeld/bytes.h"
#include "voxeld/survey.h"

/* Appends an object with the voxels of each value. */
void proto_json_counts(vx_buffer *out, const vx_summary *summary);

/* Both append a document and a newline. The caller checks the buffer. */
void proto_json_summary(vx_buffer *out, const vx_summary *summary);
/* Unless `bounds` is NULL, the document names it as the box that was mapped. */
void proto_json_heightmap(vx_buffer *out, const vx_heightmap *map, const vx_box *bounds);

enum {
    PROTO_DEFAULT_PAGE_CHUNKS = 10000,
    PROTO_MAX_PAGE_CHUNKS = 100000,
};

/*
 * Appends {"revision","chunks","next"} and a newline, and loads no chunk. The cursor `next` is a
 * cell of the chunk to start at. With VX_NO_WAIT it is VX_WOULD_BLOCK if the page or the search is
 * long. On failure it appends nothing.
 */
bool proto_chunk_page(const vx_world *world, const vx_chunk_filter *filter, size_t limit,
                      vx_wait wait, vx_buffer *out, vx_error *error);

#endif
