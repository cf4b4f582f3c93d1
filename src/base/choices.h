/* A set of names that a user chooses from. Letter case does not matter. */
#pragma once

#include "base/units.h"

#define CHOICES_TEXT_MAX 1024

/* Returns NULL past the last name. */
typedef const char *choice_function(unsigned index);

#define CHOICES(function, ...)                                                                               \
        static const char *function(unsigned index) {                                                        \
                static const char *const names[] = { __VA_ARGS__ };                                          \
                return index < COUNT_OF(names) ? names[index] : NULL;                                        \
        }

/* The name as the set spells it, or NULL. */
const char *choices_find(choice_function *choice, const char *text);

/* Writes "a, b or c", and returns text. */
const char *choices_list(choice_function *choice, char text[CHOICES_TEXT_MAX]);
