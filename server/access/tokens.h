/*
 * The tokens of one file, and what each may do. A table never changes, so any thread may read it.
 */
#ifndef SERVER_ACCESS_TOKENS_H
#define SERVER_ACCESS_TOKENS_H

#include "voxeld/bytes.h"

enum {
    TOKEN_MAX_BYTES = 256,
    TOKEN_GLOB_MAX_BYTES = 128,
    TOKENS_MAX_GRANTS = 10000,
    TOKENS_MAX_FILE_BYTES = 4 << 20,
};

/* Each includes those after it. The strictest is 0, so a route that names none is closed. */
typedef enum access_role {
    ROLE_ADMIN_OF_ALL, /* admin on the glob "*" */
    ROLE_ADMIN,
    ROLE_WRITE,
    ROLE_READ,
    ROLE_ANY_TOKEN,
    ROLE_OPEN,
} access_role;

typedef struct token_table token_table;

/* Reads lines of TOKEN ROLE WORLD-GLOB. An error names the line and quotes nothing of it. */
token_table *tokens_parse(vx_slice file, vx_error *error);
token_table *tokens_read(const char *path, vx_error *error);
/* Accepts NULL. */
void tokens_free(token_table *table);

size_t tokens_grant_count(const token_table *table);
/* The number of a line whose token is short enough to guess, or 0. */
size_t tokens_weak_line(const token_table *table);

/*
 * The strongest role that `token` has on `world`, or on all worlds if that is empty:
 * ROLE_ANY_TOKEN if it has none there, and ROLE_OPEN if the token is unknown. The time taken does
 * not depend on how much of a wrong token is right.
 */
access_role tokens_role(const token_table *table, vx_slice token, const char *world);

#endif
