/* From a member that is embedded in a struct, such as a task or a list's link, to that struct. */
#ifndef VX_INTERNAL_CONTAINER_H
#define VX_INTERNAL_CONTAINER_H

#include <stddef.h>

/* The struct that holds `pointer` as its `member`. */
#define CONTAINER_OF(pointer, type, member) ((type *)((char *)(pointer)-offsetof(type, member)))

#endif
