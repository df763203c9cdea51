/* Checks of the data directory itself. Each ends the run if it fails. */
#ifndef TEST_SIM_AUDIT_H
#define TEST_SIM_AUDIT_H

#include "disk.h"
#include "store/store.h"

/* As `voxeld check` does, which recounts each chunk's users. No server may be running. */
void audit_directory(store *db, fake_disk *disk, uint64_t segment_bytes);
void audit_no_chunk_is_left(store *db);

#endif
