/*
 * Grants are sorted by a hash of their token under a random seed, so a look-up is a binary search
 * whose steps say nothing about any token's bytes. Those are then compared whole, padded to one
 * size.
 */
#include "access/tokens.h"

#include <fnmatch.h>
#include <stdlib.h>
#include <sys/random.h>
#include <xxhash.h>

#include "proto/text.h"
#include "runtime/config_files.h"

enum {
    WEAK_TOKEN_BYTES = 16,
    GRANT_WORDS = 3,
};

typedef struct secret {
    uint64_t size_bytes;
    uint64_t words[TOKEN_MAX_BYTES / sizeof(uint64_t)];
} secret;

typedef struct grant {
    uint64_t hash;
    secret token;
    access_role role;
    bool everywhere;
    char glob[TOKEN_GLOB_MAX_BYTES + 1];
} grant;

struct token_table {
    uint64_t seed;
    size_t weak_line;
    vx_buffer grants;
};

static secret secret_of(vx_slice token) {
    secret padded = {token.size, {0}};
    memcpy(padded.words, token.data, token.size);
    return padded;
}

static bool secrets_equal(const secret *a, const secret *b) {
    /* Volatile, so that the compiler cannot stop at the first difference. */
    volatile uint64_t difference = a->size_bytes ^ b->size_bytes;
    for (size_t index = 0; index < VX_COUNT(a->words); index++)
        difference |= a->words[index] ^ b->words[index];
    return difference == 0;
}

size_t tokens_grant_count(const token_table *table) {
    return table->grants.size / sizeof(grant);
}

size_t tokens_weak_line(const token_table *table) {
    return table->weak_line;
}

access_role tokens_role(const token_table *table, vx_slice token, const char *world) {
    if (token.size == 0 || token.size > TOKEN_MAX_BYTES)
        return ROLE_OPEN;
    const grant *grants = (const grant *)table->grants.data;
    uint64_t hash = XXH3_64bits_withSeed(token.data, token.size, table->seed);
    size_t count = tokens_grant_count(table), first = 0;
    for (size_t end = count; first < end;) {
        size_t middle = first + (end - first) / 2;
        if (grants[middle].hash < hash)
            first = middle + 1;
        else
            end = middle;
    }
    secret given = secret_of(token);
    access_role best = ROLE_OPEN;
    for (size_t index = first; index < count && grants[index].hash == hash; index++) {
        const grant *entry = &grants[index];
        if (!secrets_equal(&entry->token, &given))
            continue;
        bool covers = entry->everywhere || (*world && fnmatch(entry->glob, world, 0) == 0);
        access_role role = covers ? entry->role : ROLE_ANY_TOKEN;
        best = role < best ? role : best;
    }
    return best;
}

/* ---- The file ---- */

/* The words of one line, of which a fourth is only counted. */
typedef struct line_words {
    vx_slice words[GRANT_WORDS];
    size_t count;
} line_words;

/* Stops where a comment starts. */
static void add_words(line_words *line, vx_slice text) {
    while ((text = proto_text_skip_blanks(text)).size && text.data[0] != '#') {
        vx_slice word = text;
        while (text.size && !proto_blank_size(text))
            text = proto_text_skip_character(text);
        word.size -= text.size;
        if (line->count < GRANT_WORDS)
            line->words[line->count] = word;
        line->count++;
    }
}

/* A CR within a grant is a blank: "$(cat FILE) read *" leaves one if FILE came from Windows. */
static line_words next_line(vx_slice *text) {
    line_words line = {0};
    do
        add_words(&line, proto_text_line(text));
    while (line.count > 0 && line.count < GRANT_WORDS && text->size && text->data[-1] == '\r');
    return line;
}

static bool read_token(vx_slice word, grant *entry, vx_error *error) {
    if (word.size > TOKEN_MAX_BYTES)
        return vx_fail(error, VX_INVALID, "bad_tokens", "the token is longer than %d bytes",
                       TOKEN_MAX_BYTES);
    for (size_t index = 0; index < word.size; index++)
        if (word.data[index] < '!' || word.data[index] > '~')
            return vx_fail(error, VX_INVALID, "bad_tokens", "the token is not printable ASCII");
    entry->token = secret_of(word);
    return true;
}

static bool read_glob(vx_slice word, grant *entry, vx_error *error) {
    static const char ALLOWED[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz"
                                  "0123456789_-.*?[!]";
    if (word.size <= TOKEN_GLOB_MAX_BYTES)
        memcpy(entry->glob, word.data, word.size);
    entry->everywhere = strspn(entry->glob, "*") == word.size;
    const char *bracket = strrchr(entry->glob, '[');
    return (strspn(entry->glob, ALLOWED) == word.size && (!bracket || strchr(bracket, ']'))) ||
           vx_fail(error, VX_INVALID, "bad_tokens",
                   "the glob must be at most %d of A-Z a-z 0-9 _ - . and the wildcards * ? [...]",
                   TOKEN_GLOB_MAX_BYTES);
}

static bool read_role(vx_slice word, grant *entry, vx_error *error) {
    if (proto_text_is(word, "read"))
        entry->role = ROLE_READ;
    else if (proto_text_is(word, "write"))
        entry->role = ROLE_WRITE;
    else if (proto_text_is(word, "admin"))
        entry->role = entry->everywhere ? ROLE_ADMIN_OF_ALL : ROLE_ADMIN;
    else
        return vx_fail(error, VX_INVALID, "bad_tokens", "the role must be read, write or admin");
    return true;
}

static bool read_line(token_table *table, line_words line, size_t number, vx_error *error) {
    vx_slice token = line.words[0], role = line.words[1], glob = line.words[2];
    if (line.count == 0)
        return true;
    if (line.count != GRANT_WORDS)
        return vx_fail(error, VX_INVALID, "bad_tokens", "expected TOKEN ROLE WORLD-GLOB");
    if (tokens_grant_count(table) == TOKENS_MAX_GRANTS)
        return vx_fail(error, VX_TOO_LARGE, "bad_tokens", "more than %d lines hold a token",
                       TOKENS_MAX_GRANTS);
    grant entry = {.hash = XXH3_64bits_withSeed(token.data, token.size, table->seed)};
    if (!read_token(token, &entry, error) || !read_glob(glob, &entry, error) ||
        !read_role(role, &entry, error))
        return false;
    if (token.size < WEAK_TOKEN_BYTES && !table->weak_line)
        table->weak_line = number;
    vx_buffer_append(&table->grants, &entry, sizeof entry);
    return vx_buffer_check(&table->grants, error);
}

static int compare_hashes(const void *a, const void *b) {
    uint64_t left = ((const grant *)a)->hash, right = ((const grant *)b)->hash;
    return (left > right) - (left < right);
}

static bool fill(token_table *table, vx_slice text, vx_error *error) {
    if (getrandom(&table->seed, sizeof table->seed, 0) != sizeof table->seed)
        return vx_fail(error, VX_IO, "no_randomness", "cannot get random bytes: %m");
    for (size_t number = 1; text.size; number++)
        if (!read_line(table, next_line(&text), number, error))
            return vx_context(error, "line %zu", number);
    if (table->grants.size)
        qsort(table->grants.data, tokens_grant_count(table), sizeof(grant), compare_hashes);
    return true;
}

token_table *tokens_parse(vx_slice file, vx_error *error) {
    token_table *table = vx_alloc_zeroed(1, sizeof *table);
    vx_buffer storage = {0};
    vx_slice text;
    bool ok = (table || vx_no_memory(error)) && proto_text_decode(file, &storage, &text, error) &&
              fill(table, text, error);
    vx_buffer_free(&storage);
    if (!ok)
        tokens_free(table);
    return ok ? table : NULL;
}

token_table *tokens_read(const char *path, vx_error *error) {
    vx_buffer bytes = {0};
    token_table *table = NULL;
    if (config_read_regular_file(path, TOKENS_MAX_FILE_BYTES, &bytes, error))
        table = tokens_parse(vx_buffer_slice(&bytes), error);
    vx_buffer_free(&bytes);
    if (table)
        return table;
    if (error->status != VX_NO_MEMORY)
        error->code = "bad_tokens";
    vx_error_prefix(error, "the tokens file %s", path);
    return NULL;
}

void tokens_free(token_table *table) {
    if (table)
        vx_buffer_free(&table->grants);
    vx_free(table);
}
