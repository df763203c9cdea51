/*
 * What the writer and the reader of documents agree on:
 *
 *     magic | version | { tag | record }* | VX_ADFS_END | CRC-32 of all before
 */
#ifndef VX_ADFS_DOCUMENT_H
#define VX_ADFS_DOCUMENT_H

/* No UTF-8 text starts with the first byte, so a title line is never taken for the magic. */
#define VX_ADFS_MAGIC "\211ADFS"

enum {
    VX_ADFS_END,
    VX_ADFS_CHUNK,
    /* The rest are from version 2 on. */
    VX_ADFS_PALETTE,
    VX_ADFS_DATA,
    VX_ADFS_PACKED_DATA,
};

enum {
    VX_ADFS_MAX_PACKED_DATA_BYTES = 1 << 20 /* in one record, once it is decompressed */
};

#endif
