/* Reads the lines below a log's header. */
#pragma once

#include "base/cell_log/header.h"
#include "base/cell_log/repair.h"

/* What reading them found, besides the rows. */
struct rows_found {
        bool dated;                           /* the times are dates */
        bool clocked;                         /* or as h:mm:ss */
        unsigned blanks, first_blank_line;    /* the rows that were left out for lacking a value */
        bool titled_charge, titled_discharge; /* a title line names a step of that kind */
};

/* Fills rough's rows and notes, each of which has room for every line. A blank temperature is left as NaN. */
int rows_read(const struct rough_log *rough, const struct log_header *header, char *const *lines,
              size_t count, struct rows_found *found);
