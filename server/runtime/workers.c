#include "runtime/workers.h"

#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#include "runtime/turns.h"

enum {
    STACK_BYTES = 8 << 20,
    NS_PER_SECOND = 1000 * 1000 * 1000,
    THREAD_NAME_BYTES = 16, /* the kernel's limit */
    BULK_NICENESS = 10,     /* a tenth of a busy core */
    BULK_SLICE_NS = 20 * 1000 * 1000,
};

typedef struct lane_state {
    worker_pool *pool;
    bool bulk;
    pthread_cond_t wake;
    struct task_queue handed_off;
    turns waiting;
} lane_state;

struct worker_pool {
    uv_async_t finished_signal;
    worker_activity activity;
    unsigned parallelism;
    pthread_mutex_t lock; /* guards the lanes' queues and the next two */
    struct task_queue finished;
    bool stopping;
    lane_state lanes[LANE_COUNT];
    unsigned thread_count;
    pthread_t threads[];
};

typedef struct handed_off {
    worker_task task; /* first, and with no `done`: its worker frees it */
    void (*function)(void *argument);
    void *argument;
} handed_off;

/* ---- On a worker ---- */

/* The kernel's sched_attr, which glibc declares only from 2.41. */
typedef struct scheduling {
    uint32_t size_bytes, policy;
    uint64_t flags;
    int32_t niceness;
    uint32_t priority;
    uint64_t slice_ns, deadline_ns, period_ns;
} scheduling;

/*
 * Has the calling thread give way to others that wake, while keeping a share of a busy core.
 * Failing costs only latency. A policy that the operator chose is left alone.
 *
 * Niceness sets a thread's share, but a running thread still finishes its time slice, which takes
 * milliseconds. Since Linux 6.12 a thread may choose its slice, and one that wakes interrupts any
 * whose slice is longer. Earlier kernels ignore the choice and interrupt by niceness.
 *
 * SCHED_IDLE would give way as readily, but gets 0.3% of a busy core, and checkpoints must go on.
 */
static void lower_priority(void) {
    scheduling thread = {0};
    if (syscall(SYS_sched_getattr, 0, &thread, sizeof thread, 0) != 0 ||
        thread.policy != SCHED_OTHER)
        return;
    thread.policy = SCHED_BATCH; /* so as not to interrupt the loop that has just woken it */
    thread.niceness += BULK_NICENESS;
    thread.slice_ns = BULK_SLICE_NS;
    syscall(SYS_sched_setattr, 0, &thread, 0);
}

/* NULL once the pool is stopping and the lane has nothing left. */
static worker_task *await_task(lane_state *lane) {
    worker_pool *pool = lane->pool;
    worker_task *task;
    pthread_mutex_lock(&pool->lock);
    for (;;) {
        task = TAILQ_FIRST(&lane->handed_off);
        if (task)
            TAILQ_REMOVE(&lane->handed_off, task, link);
        else
            task = turns_take(&lane->waiting);
        if (task || pool->stopping)
            break;
        pthread_cond_wait(&lane->wake, &pool->lock);
    }
    pthread_mutex_unlock(&pool->lock);
    return task;
}

static void return_to_loop(lane_state *lane, worker_task *task) {
    worker_pool *pool = lane->pool;
    pthread_mutex_lock(&pool->lock);
    turns_finish(&lane->waiting, task);
    TAILQ_INSERT_TAIL(&pool->finished, task, link);
    pthread_mutex_unlock(&pool->lock);
    uv_async_send(&pool->finished_signal);
}

/*
 * Bulk threads often wait for a core, so they are timed by processor time. That takes a system
 * call, which is too dear for short tasks.
 */
static uint64_t clock_ns(const lane_state *lane) {
    struct timespec now = {0};
    clock_gettime(lane->bulk ? CLOCK_THREAD_CPUTIME_ID : CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * NS_PER_SECOND + (uint64_t)now.tv_nsec;
}

static void *work(void *argument) {
    lane_state *lane = argument;
    char name[THREAD_NAME_BYTES]; /* for top and perf */
    snprintf(name, sizeof name, "voxeld-%s", LANE_POLICIES[lane - lane->pool->lanes].name);
    pthread_setname_np(pthread_self(), name);
    if (lane->bulk)
        lower_priority();
    for (worker_task *task; (task = await_task(lane));) {
        uint64_t began_ns = clock_ns(lane);
        task->run(task);
        task->spent_ns = clock_ns(lane) - began_ns;
        if (task->done)
            return_to_loop(lane, task);
        else
            vx_free(task);
    }
    return NULL;
}

/* ---- On the loop ---- */

static void count_back_in(worker_pool *pool) {
    if (--pool->activity.tasks_out == 0)
        uv_unref((uv_handle_t *)&pool->finished_signal);
}

static void collect_finished(uv_async_t *handle) {
    worker_pool *pool = handle->data;
    pthread_mutex_lock(&pool->lock);
    worker_task *task = TAILQ_FIRST(&pool->finished);
    TAILQ_INIT(&pool->finished);
    pthread_mutex_unlock(&pool->lock);
    while (task) {
        worker_task *next = TAILQ_NEXT(task, link);
        count_back_in(pool);
        task->done(task);
        task = next;
    }
}

static unsigned count_cores(void) {
    cpu_set_t cores;
    return sched_getaffinity(0, sizeof cores, &cores) == 0 ? (unsigned)CPU_COUNT(&cores) : 1;
}

/* Gives 0 or an errno. Workers block signals, which are the loop's to handle. */
static int start_threads(worker_pool *pool) {
    sigset_t asynchronous, before;
    sigfillset(&asynchronous);
    sigdelset(&asynchronous, SIGSEGV);
    sigdelset(&asynchronous, SIGBUS);
    pthread_sigmask(SIG_BLOCK, &asynchronous, &before);
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_BYTES);
    int failure = 0;
    for (int lane = 0; lane < LANE_COUNT; lane++) {
        unsigned wanted = LANE_POLICIES[lane].parallel ? pool->parallelism + 1 : 1;
        for (unsigned started = 0; started < wanted && !failure; started++) {
            pthread_t *thread = &pool->threads[pool->thread_count];
            failure = pthread_create(thread, &attributes, work, &pool->lanes[lane]);
            pool->thread_count += !failure;
        }
    }
    pthread_attr_destroy(&attributes);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return failure;
}

worker_pool *workers_start(uv_loop_t *loop, unsigned threads, vx_error *error) {
    threads = threads ? threads : count_cores();
    size_t most_threads = (size_t)LANE_COUNT * (threads + 1);
    worker_pool *pool = vx_alloc_zeroed(1, sizeof *pool + most_threads * sizeof(pthread_t));
    if (!pool || uv_async_init(loop, &pool->finished_signal, collect_finished) != 0) {
        vx_free(pool);
        vx_no_memory(error);
        return NULL;
    }
    pool->finished_signal.data = pool;
    uv_unref((uv_handle_t *)&pool->finished_signal);
    pool->parallelism = threads;
    pthread_mutex_init(&pool->lock, NULL);
    TAILQ_INIT(&pool->finished);
    for (int index = 0; index < LANE_COUNT; index++) {
        lane_state *lane = &pool->lanes[index];
        lane->pool = pool;
        lane->bulk = LANE_POLICIES[index].low_priority;
        pthread_cond_init(&lane->wake, NULL);
        TAILQ_INIT(&lane->handed_off);
        turns_init(&lane->waiting, threads);
    }
    int failure = start_threads(pool);
    if (failure) {
        vx_error_set(error, VX_IO, "no_threads", "cannot start workers: %s", strerror(failure));
        workers_stop(pool);
        return NULL;
    }
    return pool;
}

void workers_run(worker_pool *pool, worker_lane lane, worker_task *task) {
    pool->activity.tasks++;
    pool->activity.bulk_tasks += pool->lanes[lane].bulk;
    if (pool->activity.tasks_out++ == 0)
        uv_ref((uv_handle_t *)&pool->finished_signal);
    pthread_mutex_lock(&pool->lock);
    bool may_start = turns_add(&pool->lanes[lane].waiting, task);
    pthread_mutex_unlock(&pool->lock);
    if (may_start)
        pthread_cond_signal(&pool->lanes[lane].wake);
}

bool workers_withdraw(worker_pool *pool, worker_task *task) {
    pthread_mutex_lock(&pool->lock);
    bool waiting = task->waits_in != NULL;
    if (waiting)
        turns_remove(task->waits_in, task);
    pthread_mutex_unlock(&pool->lock);
    if (waiting)
        count_back_in(pool);
    return waiting;
}

static void call_handed_off(worker_task *task) {
    handed_off *call = CONTAINER_OF(task, handed_off, task);
    call->function(call->argument);
}

void workers_hand_off(worker_pool *pool, worker_lane lane, void (*function)(void *argument),
                      void *argument) {
    handed_off *call = vx_alloc(sizeof *call);
    if (!call) {
        function(argument);
        return;
    }
    *call = (handed_off){{.run = call_handed_off}, function, argument};
    pthread_mutex_lock(&pool->lock);
    TAILQ_INSERT_TAIL(&pool->lanes[lane].handed_off, &call->task, link);
    pthread_mutex_unlock(&pool->lock);
    pthread_cond_signal(&pool->lanes[lane].wake);
}

size_t workers_backlog(worker_pool *pool, worker_lane lane) {
    pthread_mutex_lock(&pool->lock);
    size_t waiting = pool->lanes[lane].waiting.count;
    pthread_mutex_unlock(&pool->lock);
    return waiting;
}

worker_activity workers_activity(const worker_pool *pool) {
    return pool->activity;
}

unsigned workers_parallelism(const worker_pool *pool) {
    return pool->parallelism;
}

static void free_pool(uv_handle_t *handle) {
    vx_free(handle->data);
}

void workers_stop(worker_pool *pool) {
    pthread_mutex_lock(&pool->lock);
    pool->stopping = true;
    pthread_mutex_unlock(&pool->lock);
    for (int lane = 0; lane < LANE_COUNT; lane++)
        pthread_cond_broadcast(&pool->lanes[lane].wake);
    for (unsigned thread = 0; thread < pool->thread_count; thread++)
        pthread_join(pool->threads[thread], NULL);
    for (int lane = 0; lane < LANE_COUNT; lane++)
        pthread_cond_destroy(&pool->lanes[lane].wake);
    pthread_mutex_destroy(&pool->lock);
    uv_close((uv_handle_t *)&pool->finished_signal, free_pool);
}
