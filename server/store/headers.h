/* The `worlds` table: one header for each name that was ever used. Any thread may call these. */
#ifndef SERVER_STORE_HEADERS_H
#define SERVER_STORE_HEADERS_H

#include "store/keys.h"

void header_encode(const world_header *header, vx_buffer *out);
void header_put(store_batch *batch, const char *world, const world_header *header);
bool header_decode(vx_slice value, world_header *header, vx_error *error);
/* All zeros for a name that was never used. */
bool header_get(const store_view *view, const char *world, world_header *header, vx_error *error);

/* `header` is NULL if it is damaged, and the error then says so. */
typedef store_step header_visitor(void *context, const char *world, const world_header *header,
                                  vx_error *error);

/* Visits the headers in the order of their names, from `first` on. */
bool headers_scan(const store_view *view, const char *first, header_visitor *visitor, void *context,
                  vx_error *error);

#endif
