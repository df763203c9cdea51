/* Checks for a programmer's errors. They stay in release builds, whatever NDEBUG says. */
#ifndef VX_INTERNAL_ASSERT_H
#define VX_INTERNAL_ASSERT_H

/* Evaluates the condition once. If it is false, says so on stderr and aborts. Any thread. */
#define VX_ASSERT(condition)                                                                       \
    ((condition) ? (void)0 : vx_assert_failed(__FILE__, __LINE__, #condition))

__attribute__((cold, noinline, noreturn)) void vx_assert_failed(const char *file, int line,
                                                                const char *condition);

#endif
