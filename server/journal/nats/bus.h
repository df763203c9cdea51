/* The connection to NATS, and the only code that knows libnats. Any thread may call these. */
#ifndef SERVER_JOURNAL_NATS_BUS_H
#define SERVER_JOURNAL_NATS_BUS_H

#include "journal/nats/nats.h"

typedef struct bus bus;

/* A notice is the copy of a log message that a stream publishes as it stores it. It may be lost. */
typedef struct bus_notice {
    const char *subject;
    uint64_t sequence;
    uint64_t previous; /* the sequence of the one before it on its subject, or 0 */
    vx_slice payload;
} bus_notice;

/* Called on a thread of libnats. The notice lasts for the call. */
typedef void bus_receiver(void *context, const bus_notice *notice);

/* Does not wait for a server: it goes on trying until it is closed. One bus to a process. */
bus *bus_open(const nats_settings *settings, bus_receiver *receiver, void *context,
              vx_error *error);
/* Makes every later request fail at once. */
void bus_shut(bus *self);
bool bus_is_shut(const bus *self);
/* No request or listener may be left. The receiver is not called afterwards. Accepts NULL. */
void bus_close(bus *self);

bool bus_is_connected(const bus *self);
/* Rises with each reconnection, over which notices are lost. */
uint64_t bus_reconnections(const bus *self);

typedef struct bus_listener bus_listener;

/* Subscribes the receiver to the notices on a subject. Does not wait. */
bus_listener *bus_listen(bus *self, const char *subject, vx_error *error);
/* Accepts NULL. */
void bus_stop_listening(bus_listener *listener);

typedef struct bus_request {
    const char *subject;
    vx_slice payload;
    uint64_t timeout_ms;
} bus_request;

typedef enum bus_outcome {
    BUS_ANSWERED,
    BUS_UNDELIVERED, /* it certainly reached nobody */
    BUS_UNANSWERED,
} bus_outcome;

/* Waits for the answer and appends it. Otherwise fills the error. */
bus_outcome bus_ask(bus *self, const bus_request *request, vx_buffer *answer, vx_error *error);

#endif
