/* Readings as the columns that sql/001-initial.sql describes. An unknown reading is NaN. */
#pragma once

#include "store/database.h"

/* Stored steps for each volt, ampere, percent or degree. */
#define CELL_STEPS 1e4
#define SENSOR_STEPS 10.0
#define PACK_STEPS 1e3
#define SOC_STEPS 100.0

#define SENSOR_BASE (-1000)

/* The base that makes the text of these cells shortest. */
int64_t packing_cell_base(const double *cell_v, unsigned count);

/* A reading more than 65533 steps above the base is stored as that. */
void packing_bind_list(sqlite3_stmt *statement, int column, const double *values, unsigned count,
                       double steps, int64_t base);
/* Binds the numbers, from 1, of the flags that are set. */
void packing_bind_set(sqlite3_stmt *statement, int column, const bool *flags, unsigned count);
void packing_bind_number(sqlite3_stmt *statement, int column, double value, double steps);

/* Returns how many values there were, up to max_count. */
unsigned packing_read_list(sqlite3_stmt *query, int column, double *values, unsigned max_count, double steps,
                           int64_t base);
double packing_read_number(sqlite3_stmt *query, int column, double steps);
