/* Turning values that stand for names into a world's own values. */
#ifndef VX_EDIT_NAMES_H
#define VX_EDIT_NAMES_H

#include "edit/patches.h"

/* Checks and copies names as patches for the values 1 to `count`. The caller frees their list. */
bool vx_names_make(vx_patches *names, const vx_slice *given, size_t count, vx_error *error);

/*
 * Fills in two zeroed arrays, whose item i is for the name of value i + 1. `values` gets the lowest
 * value that has the name in the palette. If there is none, `firsts` gets the lowest of the given
 * values that stands for it.
 */
bool vx_names_match(const vx_patches *names, const vx_palette *palette, uint32_t *values,
                    uint32_t *firsts, vx_error *error);

/*
 * Gives the caller an array whose item i is the draft's value for the name of value i + 1. Names
 * that its palette lacks are entered there.
 */
uint32_t *vx_names_resolve(const vx_patches *names, vx_draft *draft, vx_error *error);

/* Replaces the caller's chunk with one in those values. VX_INVALID if a value has no name. */
bool vx_names_translate(const uint32_t *values, size_t count, vx_chunk **chunk, vx_error *error);

#endif
