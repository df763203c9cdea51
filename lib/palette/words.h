/* The words of a block's name, however its game joins them. */
#ifndef VX_PALETTE_WORDS_H
#define VX_PALETTE_WORDS_H

#include "voxeld/bytes.h"

enum {
    VX_WORDS_MAX_LETTERS = 63
};

typedef struct vx_words {
    uint8_t letters[VX_WORDS_MAX_LETTERS + 1]; /* in lower case, and ended by a NUL */
    uint64_t breaks;                           /* bit N: a word starts or ends before letter N */
    int count;
} vx_words;

/*
 * Digits and punctuation part words, and so do the endings that Luanti joins on: `junglewood` is
 * two words, but `lattice` is one. Words past the limit on letters are left out.
 */
vx_words vx_words_of(vx_slice text);

/*
 * Whether any of the `terms`, which spaces separate, is among the words. A term matches one whole
 * word or several in a row, wherever they part: `red_sand` matches `redsand`, but not `red_sandy`.
 */
bool vx_words_have(const vx_words *words, const char *terms);

#endif
