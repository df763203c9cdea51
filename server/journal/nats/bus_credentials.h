/* A part of the bus. libnats reads credentials only when it connects, and then retries for ever. */
#ifndef SERVER_JOURNAL_NATS_BUS_CREDENTIALS_H
#define SERVER_JOURNAL_NATS_BUS_CREDENTIALS_H

#include "voxeld/base.h"

/* Refuses a .creds file that libnats could never sign with. The error quotes nothing of it. */
bool bus_check_credentials(const char *path, vx_error *error);

#endif
