/* The process_* metrics that Prometheus's own client libraries give. */
#ifndef SERVER_METRICS_PROCESS_H
#define SERVER_METRICS_PROCESS_H

#include "voxeld/bytes.h"

/* Leaves out what /proc does not tell. Its time follows the open descriptors: not on the loop. */
void metrics_write_process(vx_buffer *out, uint64_t started_ms);

#endif
