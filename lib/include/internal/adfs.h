/* ADFS version 2, which also carries the palette and cell data. Any thread may call these. */
#ifndef VX_INTERNAL_ADFS_H
#define VX_INTERNAL_ADFS_H

#include "voxeld/adfs.h"

enum {
    VX_ADFS_LAST_VERSION = 2
};

/* As vx_adfs_writer_new, which writes version 1. */
vx_adfs_writer *vx_adfs_writer_of_version(const vx_world *world, vx_box box, vx_packing packing,
                                          unsigned version, vx_error *error);

/* What a document says of itself, unchecked; 0 if it is too short. */
unsigned vx_adfs_version(vx_slice document);

/* Appends a cell's data as it is to be kept, which may be nothing, or refuses it. */
typedef bool vx_data_filter(vx_slice data, vx_buffer *out, vx_error *error);

/* As vx_adfs_decode, which keeps data as it is. */
vx_world *vx_adfs_decode_filtered(vx_slice document, uint64_t max_bytes, vx_data_filter *filter,
                                  vx_error *error);

#endif
