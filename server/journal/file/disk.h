/*
 * What the journal needs of a disk: numbered files. Each function gives 0 or an errno. One thread
 * at a time may call them. The simulator has a disk of its own, which loses what was not synced.
 */
#ifndef SERVER_JOURNAL_FILE_DISK_H
#define SERVER_JOURNAL_FILE_DISK_H

#include "voxeld/bytes.h"

#define JOURNAL_FILE_PREFIX "journal-"

typedef struct disk_file {
    uint32_t number;
    uint64_t size_bytes;
} disk_file;

typedef struct journal_disk journal_disk;

struct journal_disk {
    /* Syncs their names, since a killed process may not have, and appends a disk_file for each. */
    int (*list)(journal_disk *self, vx_buffer *files);
    /*
     * Makes a file of zeros, replacing any other, and syncs it and its name. A failure may leave
     * one.
     */
    int (*create)(journal_disk *self, disk_file file);
    int (*read)(journal_disk *self, uint32_t number, uint64_t offset, uint8_t *out,
                size_t size_bytes);
    /*
     * Overwrites bytes of a file. After a failure, `*began` says whether it may have written any.
     */
    int (*write)(journal_disk *self, uint32_t number, uint64_t offset, vx_slice bytes, bool *began);
    int (*sync)(journal_disk *self, uint32_t number);
    int (*remove)(journal_disk *self, uint32_t number);
    void (*close)(journal_disk *self);
};

/* The files of a data directory, which the caller has locked. */
journal_disk *journal_disk_open(const char *directory, vx_error *error);

#endif
