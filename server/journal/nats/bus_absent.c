/* The bus of a build without libnats. It cannot be opened, so the rest is never called. */
#include "journal/nats/bus.h"

#ifndef VOXELD_HAS_NATS

#include <stdlib.h>

bus *bus_open(const bus_settings *settings, bus_receiver *receiver, void *context,
              vx_error *error) {
    (void)settings, (void)receiver, (void)context;
    vx_error_set(
        error, VX_INVALID, "no_nats",
        "--nats: this voxeld was built without libnats; install libnats-dev and build again");
    return NULL;
}

void bus_close(bus *self) {
    (void)self;
}

void bus_shut(bus *self) {
    (void)self;
    abort();
}

bool bus_is_shut(const bus *self) {
    (void)self;
    abort();
}

bool bus_is_connected(const bus *self) {
    (void)self;
    abort();
}

uint64_t bus_reconnections(const bus *self) {
    (void)self;
    abort();
}

bus_listener *bus_listen(bus *self, const char *subject, vx_error *error) {
    (void)self, (void)subject, (void)error;
    abort();
}

void bus_stop_listening(bus_listener *listener) {
    (void)listener;
    abort();
}

bus_outcome bus_ask(bus *self, const bus_request *request, vx_buffer *answer, vx_error *error) {
    (void)self, (void)request, (void)answer, (void)error;
    abort();
}

#endif
