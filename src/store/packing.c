#include "store/packing.h"

#include <math.h>

#include "base/units.h"

#define UNKNOWN_CODE 1U
#define FIRST_CODE 2U
#define LAST_CODE 0xFFFFU
/* Surrogates and U+FFFF are not characters, so from here on a code moves up a plane. */
#define FIRST_SURROGATE 0xD800U
#define PLANE 0x10000U
#define MAX_CHARACTER_BYTES 4
#define LARGEST_STEPS 1e15

static int64_t to_steps(double value, double steps) {
        return llrint(clamp(value * steps, -LARGEST_STEPS, LARGEST_STEPS));
}

static unsigned char *put_code(unsigned char *next, unsigned code) {
        static const unsigned char leads[] = { 0x00, 0xC0, 0xE0, 0xF0 };
        unsigned point = code < FIRST_SURROGATE ? code : code + PLANE;
        unsigned more = (unsigned) (point >= 0x80) + (point >= 0x800) + (point >= PLANE);

        *next++ = (unsigned char) (leads[more] | point >> 6 * more);
        while (more-- > 0)
                *next++ = (unsigned char) (0x80 | (point >> 6 * more & 0x3F));
        return next;
}

static unsigned take_code(const unsigned char **text) {
        unsigned point = *(*text)++;

        if (point >= 0xC0)
                point &= point >= 0xE0 ? 0x0F : 0x1F;
        while ((**text & 0xC0) == 0x80)
                point = point << 6 | (*(*text)++ & 0x3FU);
        return point & LAST_CODE;
}

int64_t packing_cell_base(const double *cell_v, unsigned count) {
        double lowest_v = INFINITY;

        for (unsigned i = 0; i < count; i++)
                if (cell_v[i] < lowest_v)
                        lowest_v = cell_v[i];
        return isfinite(lowest_v) ? to_steps(lowest_v, CELL_STEPS) : 0;
}

static unsigned code_of(double value, double steps, int64_t base) {
        if (!isfinite(value))
                return UNKNOWN_CODE;
        return (unsigned) clamp((double) (to_steps(value, steps) - base) + FIRST_CODE, FIRST_CODE, LAST_CODE);
}

void packing_bind_list(sqlite3_stmt *statement, int column, const double *values, unsigned count,
                       double steps, int64_t base) {
        unsigned char text[MAX_CELLS * MAX_CHARACTER_BYTES] = "", *next = text;

        for (unsigned i = 0; i < count; i++)
                next = put_code(next, code_of(values[i], steps, base));
        sqlite3_bind_text(statement, column, (const char *) text, (int) (next - text), SQLITE_TRANSIENT);
}

void packing_bind_set(sqlite3_stmt *statement, int column, const bool *flags, unsigned count) {
        unsigned char text[MAX_CELLS * MAX_CHARACTER_BYTES] = "", *next = text;

        for (unsigned i = 0; i < count; i++)
                if (flags[i])
                        next = put_code(next, i + 1);
        sqlite3_bind_text(statement, column, (const char *) text, (int) (next - text), SQLITE_TRANSIENT);
}

void packing_bind_number(sqlite3_stmt *statement, int column, double value, double steps) {
        if (isfinite(value))
                sqlite3_bind_int64(statement, column, to_steps(value, steps));
        else
                sqlite3_bind_null(statement, column);
}

unsigned packing_read_list(sqlite3_stmt *query, int column, double *values, unsigned max_count, double steps,
                           int64_t base) {
        const unsigned char *text = sqlite3_column_text(query, column);
        unsigned count = 0;

        while (text && *text && count < max_count) {
                unsigned code = take_code(&text);

                values[count++] = code < FIRST_CODE ? NAN : ((double) base + code - FIRST_CODE) / steps;
        }
        return count;
}

double packing_read_number(sqlite3_stmt *query, int column, double steps) {
        return sqlite3_column_type(query, column) == SQLITE_NULL
                       ? NAN
                       : sqlite3_column_double(query, column) / steps;
}
