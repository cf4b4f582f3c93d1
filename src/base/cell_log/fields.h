/* One line of a log as fields, and a field as a number. */
#pragma once

#include <stdbool.h>

#define MAX_FIELDS 256
#define FIELD_MAX 96

struct fields {
        unsigned count;  /* no more than MAX_FIELDS are kept */
        unsigned filled; /* how many are not empty */
        char text[MAX_FIELDS][FIELD_MAX];
};

/* Each field is trimmed. One that is too long ends in "...". */
void fields_split(struct fields *fields, const char *line, char separator);

/* Counted from 0. Empty beyond the last. */
const char *fields_at(const struct fields *fields, unsigned index);

/* NaN unless it is a plain number, with a decimal point or comma. */
double field_to_number(const char *text);

/* Whether it is one of the ways in which a logger says that it has no value. */
bool field_is_blank(const char *text);
