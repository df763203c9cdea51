/* libFuzzer's way in. FUZZ_TARGET names the target, and its seeds are written to FUZZ_CORPUS. */
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>

#include "fuzz.h"

int LLVMFuzzerInitialize(int *argc, char ***argv);
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size_bytes);

static const fuzz_target *target;

static void write_seed(const char *directory, vx_slice seed) {
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/seed-%08x", directory, vx_crc32(0, seed));
    FILE *file = fopen(path, "we");
    fuzz_assert(file && fwrite(seed.data, seed.size, 1, file) == 1 && fclose(file) == 0,
                "FUZZ_CORPUS can be written to");
}

int LLVMFuzzerInitialize(int *argc, char ***argv) {
    (void)argc, (void)argv;
    const char *name = getenv("FUZZ_TARGET"), *corpus = getenv("FUZZ_CORPUS");
    for (const fuzz_target *const *each = fuzz_targets; name && *each; each++)
        if (strcmp((*each)->name, name) == 0)
            target = *each;
    fuzz_assert(target != NULL, "FUZZ_TARGET names a file of tests/fuzz/targets");
    vx_buffer seeds = fuzz_seeds(target);
    for (vx_reader reader = vx_reader_of(vx_buffer_slice(&seeds));
         corpus && vx_reader_left(&reader);)
        write_seed(corpus, vx_read_sized(&reader));
    vx_buffer_free(&seeds);
    return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size_bytes) {
    uint8_t *copy = size_bytes ? malloc(size_bytes) : NULL;
    if (copy)
        fuzz_run(target, memcpy(copy, data, size_bytes), size_bytes);
    free(copy);
    return 0;
}
