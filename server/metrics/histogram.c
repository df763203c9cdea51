#include "metrics/histogram.h"

#define US UINT64_C(1000)
#define MS (1000 * US)
#define S (1000 * MS)

const histogram_scale SCALE_NANOSECONDS = {S,
                                           {25 * US, 100 * US, 250 * US, 500 * US, 1 * MS,
                                            2500 * US, 5 * MS, 10 * MS, 25 * MS, 50 * MS, 100 * MS,
                                            250 * MS, 500 * MS, 1 * S, 2500 * MS, 10 * S, 60 * S}};

const histogram_scale SCALE_BYTES = {
    1,
    {256, 1 << 10, 4 << 10, 16 << 10, 64 << 10, 256 << 10, 1 << 20, 4 << 20, 16 << 20, 64 << 20}};
