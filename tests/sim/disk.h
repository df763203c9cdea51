/* A disk for the journal that behaves as badly as Linux may. */
#ifndef TEST_SIM_DISK_H
#define TEST_SIM_DISK_H

#include "journal/file/disk.h"
#include "sim.h"

enum {
    DISK_MAX_FILES = 256
};

typedef struct fake_file {
    bool is_listed;  /* for the running system */
    bool is_durable; /* its name is on the disk */
    size_t size_bytes;
    uint8_t *cached, *stored;
    bool *dirty; /* for each sector */
} fake_file;

typedef struct fake_disk {
    journal_disk base;
    sim_context *context;
    bool is_full;
    unsigned calls_until_crash; /* unless 0, the process ends within that call */
    bool has_crashed;           /* and no later call does anything */
    fake_file files[DISK_MAX_FILES];
} fake_disk;

void fake_disk_init(fake_disk *self, sim_context *context);
void fake_disk_free(fake_disk *self);
/* Each sector and each removal that was not synced is on the disk or not, and the cache is lost. */
void fake_disk_cut_power(fake_disk *self);

#endif
