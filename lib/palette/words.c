#include "palette/words.h"

static const char *const ENDINGS[] = {
    "block",  "brick", "bricks",  "carved", "cobble", "cracked", "glass", "grass", "lamp",
    "leaves", "mossy", "sapling", "smooth", "stone",  "tree",    "wall",  "wood",
};

/* Bytes beyond ASCII count, so that no term matches a part of a word in another language. */
static bool is_letter(uint8_t byte) {
    return byte >= 0x80 || (byte >= 'a' && byte <= 'z') || (byte >= 'A' && byte <= 'Z');
}

/* The size of the ending that the word has, or 0. */
static size_t ending_size(const uint8_t *word, size_t size) {
    for (size_t i = 0; i < VX_COUNT(ENDINGS); i++) {
        vx_slice ending = vx_slice_of(ENDINGS[i]);
        if (ending.size < size && !memcmp(word + size - ending.size, ending.data, ending.size))
            return ending.size;
    }
    return 0;
}

static void add_word(vx_words *words, size_t start, vx_slice word) {
    uint8_t *letters = words->letters + start;
    for (size_t i = 0; i < word.size; i++)
        letters[i] = word.data[i] < 0x80 ? word.data[i] | ('a' - 'A') : word.data[i];
    for (size_t size = word.size, ending = 1; ending; size -= ending) {
        words->breaks |= UINT64_C(1) << (start + size);
        words->count++;
        ending = ending_size(letters, size);
    }
}

vx_words vx_words_of(vx_slice text) {
    vx_words words = {.breaks = 1};
    for (size_t start = 0, letter_count = 0; start < text.size;) {
        size_t size = 0;
        while (start + size < text.size && is_letter(text.data[start + size]))
            size++;
        if (letter_count + size > VX_WORDS_MAX_LETTERS)
            break;
        if (size)
            add_word(&words, letter_count, (vx_slice){text.data + start, size});
        letter_count += size;
        start += size + 1;
    }
    return words;
}

static bool has_term_at(const vx_words *words, int at, const char *term) {
    for (; *term && *term != ' '; term++)
        if (*term != '_' && words->letters[at++] != (uint8_t)*term)
            return false;
    return words->breaks >> at & 1;
}

bool vx_words_have(const vx_words *words, const char *terms) {
    for (const char *term = terms;; term++) {
        for (uint64_t starts = words->breaks; starts; starts &= starts - 1)
            if (has_term_at(words, __builtin_ctzll(starts), term))
                return true;
        term = strchr(term, ' ');
        if (!term)
            return false;
    }
}
