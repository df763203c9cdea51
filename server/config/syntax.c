#include "config/syntax.h"

#include "proto/text.h"

typedef struct quotes {
    const char *opening, *closing;
} quotes;

/* Word processors curl quotes as they are typed. The last two pairs are in Windows-1252. */
static const quotes QUOTES[] = {
    {"\"", "\""},         {"'", "'"},           {"\u201c", "\u201d"}, {"\u2018", "\u2019"},
    {"\u201e", "\u201c"}, {"\u00ab", "\u00bb"}, {"\x93", "\x94"},     {"\x91", "\x92"},
};

static bool refuse(const char *cause, vx_error *error) {
    return vx_fail(error, VX_INVALID, "bad_setting", "%s", cause);
}

static bool starts_comment(vx_slice text) {
    return proto_starts_with(text, vx_slice_of("#")) || proto_starts_with(text, vx_slice_of(";"));
}

/* `rest` is an end of `text`. */
static vx_slice before(vx_slice text, vx_slice rest) {
    return (vx_slice){text.data, text.size - rest.size};
}

/*
 * Empty if there is none. A mark begins a comment only after a blank, so a password may hold one.
 */
static vx_slice find_comment(vx_slice text) {
    for (bool after_blank = false; text.size; text = proto_text_skip_character(text)) {
        if (after_blank && starts_comment(text))
            break;
        after_blank = proto_blank_size(text) > 0;
    }
    return text;
}

/* ---- Values ---- */

static bool extract_quoted(vx_slice text, const quotes *pair, bool has_comments, vx_slice *value,
                           vx_error *error) {
    vx_slice inside = proto_text_skip_character(text), rest = inside;
    while (rest.size && !proto_starts_with(rest, vx_slice_of(pair->closing)))
        rest = proto_text_skip_character(rest);
    if (!rest.size)
        return refuse("the quote that opens the value is not closed", error);
    *value = before(inside, rest);
    rest = proto_text_skip_blanks(proto_text_skip_character(rest));
    return !rest.size || (has_comments && starts_comment(rest)) ||
           refuse("text follows the closing quote; put one pair around the whole value", error);
}

/* "tokens = #1" must not turn the tokens off unnoticed. */
static bool could_be_value(vx_slice comment) {
    return comment.size > 1 && comment.data[0] == '#' &&
           !proto_blank_size(proto_text_skip_character(comment));
}

bool config_extract_value(vx_slice typed, bool has_comments, vx_slice *value, vx_error *error) {
    vx_slice text = proto_text_skip_blanks(typed);
    for (const quotes *pair = QUOTES; pair < QUOTES + VX_COUNT(QUOTES); pair++) {
        if (proto_starts_with(text, vx_slice_of(pair->opening)))
            return extract_quoted(text, pair, has_comments, value, error);
    }
    vx_slice comment = has_comments ? find_comment(typed) : (vx_slice){0};
    *value = proto_text_trim_blanks(before(typed, comment));
    if (!value->size && could_be_value(comment))
        return refuse("# begins either the value or a comment; put the value in quotes, or a "
                      "blank after the #",
                      error);
    return !value->size || value->data[value->size - 1] != '"' ||
           refuse("the value ends with a quote but does not start with one", error);
}

/* ---- Lines ---- */

static bool read_section(vx_slice line, config_entry *entry, vx_error *error) {
    vx_slice rest = proto_text_skip_character(line);
    entry->section = proto_text_trim_blanks(vx_text_split(&rest, ']'));
    return rest.data || refuse("the section's name has no closing ]", error);
}

static void split_entry(vx_slice line, config_entry *entry) {
    vx_slice code = before(line, find_comment(line)), name = {line.data, 0};
    while (name.size < code.size && code.data[name.size] != '=' && code.data[name.size] != ':')
        name.size++;
    entry->name = proto_text_trim_blanks(name);
    entry->has_value = name.size < code.size;
    size_t start = entry->has_value ? name.size + 1 : line.size;
    entry->typed = (vx_slice){line.data + start, line.size - start};
}

static bool read_line(vx_slice line, config_entry *entry, config_entry_visitor *visit,
                      void *context, vx_error *error) {
    line = proto_text_skip_blanks(line);
    if (!line.size)
        return true;
    if (memchr(line.data, '\0', line.size))
        return refuse("the line holds a zero byte; save the whole file as UTF-8", error);
    if (starts_comment(line))
        return true;
    if (line.data[0] == '[')
        return read_section(line, entry, error);
    split_entry(line, entry);
    return visit(context, entry, error);
}

bool config_visit_entries(const char *path, vx_slice text, config_entry_visitor *visit,
                          void *context, vx_error *error) {
    /* Some programs write a string with its terminator. */
    while (text.size && text.data[text.size - 1] == '\0')
        text.size--;
    for (config_entry entry = {.line = 1}; text.size; entry.line++) {
        if (!read_line(proto_text_line(&text), &entry, visit, context, error))
            return vx_context(error, "%s:%zu", path, entry.line);
    }
    return true;
}
