/* Numbers names from 1, in the order they first come. One thread at a time may use a table. */
#ifndef PROTO_NAME_TABLE_H
#define PROTO_NAME_TABLE_H

#include "voxeld/bytes.h"

/* All zeros is an empty table. */
typedef struct proto_name_table {
    vx_slice *names; /* number n is names[n - 1]; each is an allocation */
    uint32_t count;
    uint32_t *slots; /* a name's number, or 0 */
    uint32_t slot_count;
} proto_name_table;

/* Enters a copy of the name if it is new. VX_TOO_LARGE if a palette could not hold it as well. */
bool proto_name_table_number(proto_name_table *table, vx_slice name, uint32_t *number,
                             vx_error *error);
void proto_name_table_free(proto_name_table *table);

#endif
