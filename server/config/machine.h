/* What the machine lets this process have. */
#ifndef SERVER_CONFIG_MACHINE_H
#define SERVER_CONFIG_MACHINE_H

#include <stdint.h>

/* The physical memory, or the limit of the process's control group if that is less. */
uint64_t machine_memory_bytes(void);

#endif
