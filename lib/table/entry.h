/* Lists of entries in bytes: for each, sized key, varint revision, sized data. Any thread. */
#ifndef VX_TABLE_ENTRY_H
#define VX_TABLE_ENTRY_H

#include "internal/data.h"

static inline void vx_entry_write(vx_buffer *out, vx_entry entry) {
    vx_buffer_sized(out, entry.key);
    vx_buffer_varint(out, entry.revision);
    vx_buffer_sized(out, entry.data);
}

/* Fails the reader if the entry is past a limit. */
static inline vx_entry vx_entry_read(vx_reader *reader) {
    vx_entry entry;
    entry.key = vx_read_sized(reader);
    entry.revision = vx_read_varint(reader);
    entry.data = vx_read_sized(reader);
    reader->failed |= entry.key.size == 0 || entry.key.size > VX_RECORD_MAX_KEY_BYTES ||
                      entry.data.size > VX_DATA_MAX_BYTES;
    return entry;
}

/* What it counts for against VX_EDIT_MAX_DATA_BYTES. */
static inline uint64_t vx_entry_weight(vx_entry entry) {
    return VX_ENTRY_OVERHEAD_BYTES + entry.key.size + entry.data.size;
}

#endif
