/* What the proto tests share: guarded input, and imports seen as sorted lists of voxels. */
#ifndef TEST_PROTO_FIXTURES_H
#define TEST_PROTO_FIXTURES_H

#include "proto/export.h"
#include "support/test.h"

/* A copy that ends against an unreadable page. It lasts until the next call. */
vx_slice guarded(vx_slice bytes);
vx_slice guarded_text(const char *text);

/* Fails the test unless the error has this status and its message holds `part`. */
void assert_error(const vx_error *error, vx_status status, const char *part);
/* Compares the buffer with the text, and frees it. */
void assert_written(vx_buffer *buffer, const char *text);

/* Decodes a guarded copy of the body and throws the edit away. */
bool try_import(const char *format, vx_slice body, vx_point offset, vx_error *error);
/* The world that a body makes of an empty one. */
vx_world *import_world(const char *format, vx_slice body, vx_point offset);
vx_world *world_of(const vx_voxel *voxels, size_t count);
/* Checks that the world is what writing these voxels in order gives, and releases it. */
void assert_world_holds(vx_world *world, const vx_voxel *voxels, size_t count);

/* Runs `attempt` with each of its allocations failing in turn; each must be reported. */
void assert_reports_no_memory(bool (*attempt)(void *context, vx_error *error), void *context);

static const vx_point no_offset = {{0, 0, 0}};

#endif
