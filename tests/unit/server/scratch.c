#include "scratch.h"

#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    OPEN_DIRECTORIES = 8
};

int scratch_create(void **state) {
    const char *parent = getenv("TMPDIR");
    char *path;
    if (asprintf(&path, "%s/voxeld-test-XXXXXX", parent ? parent : "/tmp") < 0)
        return -1;
    *state = path;
    return mkdtemp(path) ? 0 : -1;
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *place) {
    (void)status, (void)kind, (void)place;
    return remove(path);
}

int scratch_remove(void **state) {
    int result = nftw(*state, remove_entry, OPEN_DIRECTORIES, FTW_DEPTH | FTW_PHYS);
    free(*state);
    return result;
}
