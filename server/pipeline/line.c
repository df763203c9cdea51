/*
 * Requests of one route and world that run one at a time, in the order of their arrival. The search
 * passes over all that are in any line, which are at most one for each connection.
 */
#include "pipeline/internal.h"

static request *first_in_line(const request *self) {
    request *each = TAILQ_FIRST(&self->pipeline->turns);
    while (each && (each->route != self->route || strcmp(each->turn.world, self->turn.world) != 0))
        each = TAILQ_NEXT(each, turn.link);
    return each;
}

void request_take_turn(request *self, const char *world, request_stage *next) {
    self->turn.world = world;
    self->turn.next = next;
    TAILQ_INSERT_TAIL(&self->pipeline->turns, self, turn.link);
    if (first_in_line(self) == self)
        next(self);
}

void request_end_turn(request *self) {
    if (!self->turn.world)
        return;
    TAILQ_REMOVE(&self->pipeline->turns, self, turn.link);
    request *next = first_in_line(self);
    if (next)
        request_resume_later(next, next->turn.next);
}
