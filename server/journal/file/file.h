/* The journal of one machine. Call this on the loop thread. */
#ifndef SERVER_JOURNAL_FILE_FILE_H
#define SERVER_JOURNAL_FILE_FILE_H

#include "journal/journal.h"

/* Takes over the worlds, unless it fails. */
journal *file_journal_open(world_set *worlds, vx_error *error);

#endif
