/* Counts the cases that only show inside the server, to prove that a run reaches them. */
#ifndef TEST_SIM_COVERAGE_H
#define TEST_SIM_COVERAGE_H

#include "core/actions.h"
#include "sim.h"

/* For an action that has just succeeded. It loads nothing and judges nothing. */
void coverage_note_action(sim_context *context, const core_action *action);

#endif
