#include <math.h>
#include <stdio.h>
#include <string.h>

#include "fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
        CLEANUP(diagnostics_done) struct diagnostics diagnostics = { 0 };
        CLEANUP(cell_log_done) struct cell_log log;
        struct cell_log_options options = { .temperature_c = NAN };
        char columns[200];

        /* An input that starts with = gives --columns on its first line, and so covers that parser too. */
        if (size > 0 && data[0] == '=') {
                const uint8_t *end = memchr(data, '\n', size);

                snprintf(columns, sizeof(columns), "%.*s", (int) ((end ? end : data + size) - data - 1),
                         data + 1);
                options = (struct cell_log_options){ 25, columns, (enum current_sign)(size % 3) };
        }
        fuzz_check_result(cell_log_read_with(fuzz_file(data, size), &options, &log, &diagnostics),
                          &diagnostics);
        if (log.rows)
                cell_log_check_sign("log", &log, &diagnostics);
        for (const struct cell_log_row *row = log.rows; row && row < log.rows + log.count; row++)
                if (!isfinite(row->time_s + row->current_a + row->voltage_v + row->temp_c) ||
                    (row > log.rows && row->time_s < row[-1].time_s))
                        abort();
        return 0;
}
