/*
 * Niceness sets a thread's share, but a running thread still finishes its time slice, which takes
 * milliseconds. Since Linux 6.12 a thread may choose its slice, and one that wakes interrupts any
 * whose slice is longer. Earlier kernels ignore the choice and interrupt by niceness.
 *
 * SCHED_IDLE would give way as readily, but gets 0.3% of a busy core, and checkpoints must go on.
 */
#include "runtime/priority.h"

#include <sched.h>
#include <stdint.h>
#include <sys/syscall.h>
#include <unistd.h>

enum {
    BULK_NICENESS = 10, /* a tenth of a busy core */
    BULK_SLICE_NS = 20 * 1000 * 1000,
};

/* The kernel's sched_attr, which glibc declares only from 2.41. */
typedef struct scheduling {
    uint32_t size_bytes, policy;
    uint64_t flags;
    int32_t niceness;
    uint32_t priority;
    uint64_t slice_ns, deadline_ns, period_ns;
} scheduling;

/* Failing costs only latency. A policy that the operator chose is left alone. */
void priority_give_way(void) {
    scheduling thread = {0};
    if (syscall(SYS_sched_getattr, 0, &thread, sizeof thread, 0) != 0 ||
        thread.policy != SCHED_OTHER)
        return;
    thread.policy = SCHED_BATCH; /* so as not to interrupt the loop that has just woken it */
    thread.niceness += BULK_NICENESS;
    thread.slice_ns = BULK_SLICE_NS;
    syscall(SYS_sched_setattr, 0, &thread, 0);
}
