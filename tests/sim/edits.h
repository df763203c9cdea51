/* The edits that clients make up. */
#ifndef TEST_SIM_EDITS_H
#define TEST_SIM_EDITS_H

#include "clients.h"
#include "model.h"

/* Fills in a blank plan. Its conditions are guesses from the world as it is now. */
void edit_choose(sim_context *context, const client_habits *habits, const model_world *world,
                 plan *write);
/* The same edit for the engine. The caller frees it. */
vx_edit *edit_build(const plan *write);

#endif
