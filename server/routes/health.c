/* Probes for supervisors and load balancers. */
#include "routes/table.h"

bool get_health(request *self, vx_wait wait, vx_error *error) {
    (void)wait, (void)error;
    vx_buffer_text(&self->reply.body, "{\"status\":\"ok\"}\n");
    return true;
}

/* The port opens only once the log is replayed, so what is left to ask is whether the store works.
 */
bool get_readiness(request *self, vx_wait wait, vx_error *error) {
    (void)wait;
    if (!self->service->journal->check_ready(self->service->journal, error))
        return false;
    store_view view;
    if (!store_view_begin(self->service->db, &view, error)) {
        error->status = VX_UNAVAILABLE;
        return false;
    }
    store_view_end(&view);
    vx_buffer_text(&self->reply.body, "{\"status\":\"ready\"}\n");
    return true;
}
