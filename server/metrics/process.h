/* The process_* metrics that Prometheus's own client libraries give. */
#ifndef SERVER_METRICS_PROCESS_H
#define SERVER_METRICS_PROCESS_H

#include "voxeld/bytes.h"

typedef struct process_memory {
    uint64_t virtual_bytes, resident_bytes;
    uint64_t anonymous_bytes; /* resident, without mapped files */
} process_memory;

/* All 0 if /proc does not tell. Allocates nothing; any thread may call it. */
process_memory process_memory_now(void);

/* Leaves out what /proc does not tell. Its time follows the open descriptors: not on the loop. */
void metrics_write_process(vx_buffer *out, uint64_t started_ms);

#endif
