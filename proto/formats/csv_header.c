#include "proto/formats/csv_header.h"

#include <ctype.h>

#include "proto/text.h"

enum {
    MAX_NAME_BYTES = 24,
    /* find_role takes the axes, the channels after them, and this. */
    WHOLE_VALUE = PROTO_CSV_MAX_ROLES,
};

/* Of several value columns, the one whose name stands first here is used. */
static const struct {
    const char *name;
    proto_notation notation;
    bool hex;
} value_names[] = {
    {"value", PROTO_NUMBERS, false},     {"values", PROTO_NUMBERS, false},
    {"val", PROTO_NUMBERS, false},       {"rrggbb", PROTO_COLORS, true},
    {"color", PROTO_COLORS, false},      {"colour", PROTO_COLORS, false},
    {"hex", PROTO_COLORS, true},         {"rgb", PROTO_COLORS, false},
    {"argb", PROTO_ARGB, false},         {"v", PROTO_NUMBERS, false},
    {"material", PROTO_BLOCKS, false},   {"block", PROTO_BLOCKS, false},
    {"blockid", PROTO_BLOCKS, false},    {"voxel", PROTO_BLOCKS, false},
    {"type", PROTO_BLOCKS, false},       {"aarrggbb", PROTO_ARGB, true},
    {"rrggbbaa", PROTO_RGBA, true},      {"rgba", PROTO_RGBA, false},
    {"blockstate", PROTO_BLOCKS, false}, {"blockname", PROTO_BLOCKS, false},
    {"blocktype", PROTO_BLOCKS, false},  {"nodename", PROTO_BLOCKS, false},
};

/* A field's letters and digits in lower case, up to a unit in brackets. */
typedef struct bare_name {
    char text[MAX_NAME_BYTES + 1];
} bare_name;

static bare_name bare_name_of(vx_slice field) {
    bare_name name = {0};
    if (field.size > MAX_NAME_BYTES)
        return name;
    char *end = name.text;
    for (size_t i = 0; i < field.size && field.data[i] != '(' && field.data[i] != '['; i++) {
        if (isalnum(field.data[i]))
            *end++ = (char)tolower(field.data[i]);
    }
    return name;
}

/* A ? in the pattern stands for `letter`. */
static bool matches(const bare_name *name, const char *pattern, char letter) {
    for (const char *at = name->text; *at == (*pattern == '?' ? letter : *pattern);
         at++, pattern++) {
        if (!*at)
            return true;
    }
    return false;
}

static size_t rank_among(vx_slice field, const char *const *patterns, size_t count, char letter) {
    bare_name name = bare_name_of(field);
    for (size_t i = 0; i < count; i++) {
        if (matches(&name, patterns[i], letter))
            return i;
    }
    return SIZE_MAX;
}

/* 0 for the best name of a role, and SIZE_MAX for none of its names. */
static size_t rank_of(vx_slice field, size_t role) {
    static const char *const axis_names[] = {"?",      "pos?",   "?pos",   "position?",
                                             "coord?", "?coord", "voxel?", "?coordinate",
                                             "?index", "i?"};
    static const char *const words[PROTO_RGBA_CHANNELS] = {"red", "green", "blue", "alpha"};
    if (role < PROTO_CSV_AXES)
        return rank_among(field, axis_names, VX_COUNT(axis_names), *proto_axis_names[role]);
    if (role < WHOLE_VALUE) {
        const char *word = words[role - PROTO_CSV_AXES];
        const char *const names[] = {word, "?", "color?", "colour?", "?f"};
        return rank_among(field, names, VX_COUNT(names), *word);
    }
    bare_name name = bare_name_of(field);
    for (size_t i = 0; i < VX_COUNT(value_names); i++) {
        if (matches(&name, value_names[i].name, 0))
            return i;
    }
    return SIZE_MAX;
}

/* How many columns bear the best name for a role that the row has; `column` is the last. */
static size_t find_role(const proto_csv_row *row, size_t role, size_t *column) {
    size_t best = SIZE_MAX, found = 0;
    for (size_t i = 0; i < row->count; i++) {
        size_t rank = rank_of(row->fields[i], role);
        if (rank == SIZE_MAX || rank > best)
            continue;
        found = rank == best ? found + 1 : 1;
        best = rank;
        *column = i;
    }
    return found;
}

static bool has_roles(const proto_csv_row *row, size_t first, size_t count) {
    for (size_t role = first, column; role < first + count; role++) {
        if (!find_role(row, role, &column))
            return false;
    }
    return true;
}

bool proto_csv_names_axes(const proto_csv_row *row) {
    return has_roles(row, 0, PROTO_CSV_AXES);
}

bool proto_csv_names_value(const proto_csv_row *row) {
    return has_roles(row, WHOLE_VALUE, 1) || has_roles(row, PROTO_CSV_AXES, PROTO_RGB_CHANNELS);
}

/* Gives the next role of `columns` the column that is named for `role`. */
static bool take_role(const proto_csv_row *row, size_t role, proto_csv_columns *columns,
                      vx_error *error) {
    size_t *column = &columns->of[columns->roles++];
    return find_role(row, role, column) == 1 ||
           vx_fail(error, VX_INVALID, "bad_csv",
                   "line %zu, column %zu: the header names \"%s\" twice", row->line, *column + 1,
                   vx_excerpt_of(row->fields[*column]).text);
}

static bool is_axis(const proto_csv_columns *columns, size_t column) {
    return column == columns->of[0] || column == columns->of[1] || column == columns->of[2];
}

/* A column of unknown name after the axes is the value. Before them it may as well count rows. */
static bool guess_value(const proto_csv_row *row, proto_csv_columns *columns, vx_error *error) {
    static const char *const block_names[] = {"name", "node"};
    size_t column = 0, axes = 0;
    for (; column < row->count && (is_axis(columns, column) || !row->fields[column].size); column++)
        axes += is_axis(columns, column);
    if (column == row->count)
        return true;
    vx_slice name = row->fields[column];
    if (axes < PROTO_CSV_AXES)
        return vx_fail(error, VX_INVALID, "bad_csv",
                       "line %zu, column %zu: \"%s\" may or may not be the value; name the "
                       "value's column value, color or block, or keep only x, y and z",
                       row->line, column + 1, vx_excerpt_of(name).text);
    columns->of[columns->roles++] = column;
    columns->guessed = true;
    if (rank_among(name, block_names, VX_COUNT(block_names), 0) != SIZE_MAX)
        columns->notation = PROTO_BLOCKS;
    return true;
}

bool proto_csv_read_header(const proto_csv_row *row, proto_csv_columns *columns, vx_error *error) {
    *columns = (proto_csv_columns){0};
    bool whole = has_roles(row, WHOLE_VALUE, 1);
    size_t roles = PROTO_CSV_AXES;
    if (!whole && has_roles(row, PROTO_CSV_AXES, PROTO_RGB_CHANNELS))
        roles = PROTO_CSV_RGB_ROLES + has_roles(row, PROTO_CSV_RGB_ROLES, 1);
    for (size_t role = 0; role < roles; role++) {
        if (!take_role(row, role, columns, error))
            return false;
    }
    if (!whole)
        return roles > PROTO_CSV_AXES || guess_value(row, columns, error);
    if (!take_role(row, WHOLE_VALUE, columns, error))
        return false;
    size_t rank = rank_of(row->fields[columns->of[PROTO_CSV_VALUE]], WHOLE_VALUE);
    columns->notation = value_names[rank].notation;
    columns->hex = value_names[rank].hex;
    return true;
}

bool proto_csv_same_columns(const proto_csv_columns *a, const proto_csv_columns *b) {
    return a->roles == b->roles && memcmp(a->of, b->of, a->roles * sizeof *a->of) == 0;
}

/* Comments and titles. */

static bool is_among(uint8_t byte, const char *bytes) {
    return byte && strchr(bytes, byte);
}

/* Gives the next word, without brackets around a list of them. A unit in brackets is empty. */
static vx_slice take_word(vx_slice *text) {
    size_t size = 0;
    while (size < text->size && !is_among(text->data[size], " \t,;|:="))
        size++;
    vx_slice word = {text->data, size};
    size += size < text->size;
    *text = (vx_slice){text->data + size, text->size - size};
    if (word.size && is_among(word.data[0], "([")) {
        bool is_unit = is_among(word.data[word.size - 1], ")]");
        word = (vx_slice){word.data + 1, is_unit ? 0 : word.size - 1};
    }
    return word;
}

/* Neither a rule of dashes, a doubled marker nor an "and" stands for a column. */
static bool may_be_name(vx_slice word) {
    for (size_t i = 0; i < word.size; i++) {
        if (isalnum(word.data[i]) || word.data[i] >= 0x80)
            return !proto_text_is(word, "and");
    }
    return false;
}

static bool is_axis_name(vx_slice word) {
    return rank_of(word, 0) != SIZE_MAX || rank_of(word, 1) != SIZE_MAX ||
           rank_of(word, 2) != SIZE_MAX;
}

/*
 * Splits a line at any separator, and drops a label such as "Columns:". False unless the words name
 * the axes, and do so for another reason than to say what the rows are sorted by.
 */
static bool read_words(proto_csv_scanner line, proto_csv_row *words) {
    words->line = line.line;
    words->count = 0;
    vx_slice text = proto_csv_read_line(&line);
    bool seen_axis = false, after_by = false;
    while (text.size && words->count < PROTO_CSV_MAX_COLUMNS) {
        vx_slice word = take_word(&text);
        seen_axis |= is_axis_name(word);
        if (may_be_name(word))
            words->fields[words->count++] = word;
        if (!seen_axis && word.size)
            after_by = proto_text_is(word, "by");
        if (!seen_axis && is_among(text.data[-1], ":="))
            words->count = 0;
    }
    return !after_by && proto_csv_names_axes(words);
}

bool proto_csv_split_names(proto_csv_scanner line, uint8_t separator, proto_csv_row *names) {
    proto_csv_try_row(line, separator, names);
    if (!proto_csv_names_axes(names))
        return false;
    vx_slice first = names->fields[0];
    vx_text_split(&first, ':');
    if (first.size && !is_axis_name(names->fields[0]))
        names->fields[0] = first;
    return true;
}

bool proto_csv_header_fits(proto_csv_scanner line, size_t width, proto_csv_row *names) {
    proto_csv_row fields;
    if (!read_words(line, names))
        return false;
    /* A row may leave its last fields empty, and between spaces its last one may be many words. */
    bool separated = line.separator != ' ' && proto_csv_split_names(line, line.separator, &fields);
    if (separated)
        *names = fields;
    if (proto_csv_count_numbers(names))
        return false;
    return names->count == width || (separated && names->count > width) ||
           (names->count > PROTO_CSV_AXES && names->count < width);
}

bool proto_csv_implies_order(proto_csv_scanner line) {
    static const char *const leaders[] = {"id", "index", "idx", "value", "color", "colour"};
    proto_csv_row words;
    if (!read_words(line, &words))
        return false;
    for (size_t i = 0; i + PROTO_CSV_AXES <= words.count; i++) {
        const vx_slice *run = &words.fields[i];
        if (!is_axis_name(run[0]) || !is_axis_name(run[1]) || !is_axis_name(run[2]))
            continue;
        return rank_of(run[0], 0) == SIZE_MAX || rank_of(run[1], 1) == SIZE_MAX ||
               (i && rank_among(run[-1], leaders, VX_COUNT(leaders), 0) != SIZE_MAX);
    }
    return false;
}
