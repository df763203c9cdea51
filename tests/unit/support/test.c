#include "support/test.h"

#include <stdlib.h>

void test_require(bool ok, const vx_error *error, const char *file, int line) {
    if (!ok) {
        print_error("%s: %s\n", error->code, error->message);
        _fail(file, line);
    }
}

test_random test_random_new(uint64_t stream) {
    const char *seed = getenv("SEED");
    return (test_random){(seed ? strtoull(seed, NULL, 10) : 1) * 1000003 + stream};
}

/* SplitMix64. */
uint64_t test_random_bits(test_random *random) {
    uint64_t bits = random->state += 0x9e3779b97f4a7c15;
    bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9;
    bits = (bits ^ (bits >> 27)) * 0x94d049bb133111eb;
    return bits ^ (bits >> 31);
}

int64_t test_random_int(test_random *random, int64_t low, int64_t high) {
    return low + (int64_t)(test_random_bits(random) % (uint64_t)(high - low + 1));
}

double test_random_real(test_random *random, double low, double high) {
    return low + (high - low) * (double)(test_random_bits(random) >> 11) * 0x1p-53;
}
