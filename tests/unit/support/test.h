/* What every unit test includes: cmocka and seeded random numbers. */
#ifndef TEST_SUPPORT_TEST_H
#define TEST_SUPPORT_TEST_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "voxeld/base.h"

/* Fails the test with the error's message unless `call` returns true. */
#define assert_ok(call, error) test_require((call), (error), __FILE__, __LINE__)

void test_require(bool ok, const vx_error *error, const char *file, int line);

/* A failed assertion leaves the test by longjmp, which the analyzer cannot see. */
#ifdef __clang_analyzer__
#undef assert_true
#undef assert_non_null
#define assert_true(condition) ((condition) ? (void)0 : __builtin_trap())
#define assert_non_null(pointer) assert_true((pointer) != NULL)
#undef assert_ok
#define assert_ok(call, error) ((void)(error), assert_true(call))
#endif

typedef struct test_random {
    uint64_t state;
} test_random;

/* A generator seeded by the environment variable SEED (default 1) and `stream`. */
test_random test_random_new(uint64_t stream);
uint64_t test_random_bits(test_random *random);
/* Both ends are included. */
int64_t test_random_int(test_random *random, int64_t low, int64_t high);
double test_random_real(test_random *random, double low, double high);

#endif
