/* A data directory for one test. */
#ifndef TEST_SERVER_SCRATCH_H
#define TEST_SERVER_SCRATCH_H

/* cmocka fixtures. The state is the path of a new, empty directory. */
int scratch_create(void **state);
int scratch_remove(void **state);

#define IN_SCRATCH(test) cmocka_unit_test_setup_teardown(test, scratch_create, scratch_remove)

#endif
