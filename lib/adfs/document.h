/*
 * What the writer and the reader of documents agree on:
 *
 *     magic | version | { VX_ADFS_CHUNK | x y z | body }* | VX_ADFS_END | CRC-32 of all before
 */
#ifndef VX_ADFS_DOCUMENT_H
#define VX_ADFS_DOCUMENT_H

/* No UTF-8 text starts with the first byte, so a title line is never taken for the magic. */
#define VX_ADFS_MAGIC "\211ADFS"

enum {
    VX_ADFS_VERSION = 1
};

enum {
    VX_ADFS_END,
    VX_ADFS_CHUNK,
};

#endif
