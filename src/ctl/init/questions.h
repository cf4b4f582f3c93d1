/* Questions to a person at a terminal. Each is repeated until the answer is valid, or the input ends. */
#pragma once

#include <stdbool.h>

#include "base/choices.h"

#define ANSWER_MAX 4096

/* NULL if the input has ended. It takes a name, or its number in the list. */
const char *ask_choice(const char *question, choice_function *choice);
/* NaN if the input has ended. */
double ask_number(const char *question, double min, double max, bool whole);
/* Returns answer, or usual for an empty one. NULL if the input has ended. */
const char *ask_text(const char *question, const char *usual, char answer[ANSWER_MAX]);
/* Anything but y or yes means no. */
bool ask_permission(const char *question);
