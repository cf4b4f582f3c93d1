/* Tells from a column's name what it holds, and in which unit. */
#pragma once

#include "base/cell_log/fields.h"

enum log_quantity {
        LOG_TIME,
        LOG_CURRENT,
        LOG_VOLTAGE,
        LOG_TEMPERATURE,
        LOG_SOC,
        LOG_MODE, /* words that say charge or discharge */
        LOG_QUANTITIES,
};

/* A value in it, times scale, plus offset, is in bmsd's unit. */
struct log_unit {
        enum log_quantity quantity;
        const char *name;
        double scale, offset;
        const char *spellings; /* in lower case, each between spaces */
};

struct column_match {
        unsigned rank; /* 0 if it is not that quantity; of several, the highest is the right one */
        const struct log_unit *unit; /* NULL if none is stated */
};

/* bmsd's own name for a column outranks all others. */
#define OWN_NAME_RANK 100

/* As --columns has it, and as bmsd's own logs do. */
const char *log_quantity_name(enum log_quantity quantity);
const char *log_quantity_column(enum log_quantity quantity);

/* bmsd's own unit. */
const struct log_unit *log_default_unit(enum log_quantity quantity);

/* NULL if the text is no unit of that quantity. Brackets and degree signs are ignored. */
const struct log_unit *log_unit_find(enum log_quantity quantity, const char *text);

/* unit_text is from a row of units under the header, or empty. The unit is found even if the name is not. */
struct column_match column_match(enum log_quantity quantity, const char *name, const char *unit_text);

/* -1 if the words of a mode say discharge, 1 for charge, and otherwise 0. */
int log_mode_direction(const char *text);
