#include <math.h>

#include "fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
        CLEANUP(diagnostics_done) struct diagnostics diagnostics = { 0 };
        CLEANUP(cell_log_done) struct cell_log log;

        fuzz_check_result(cell_log_read(fuzz_file(data, size), &log, &diagnostics), &diagnostics);
        for (const struct cell_log_row *row = log.rows; row && row < log.rows + log.count; row++)
                if (!isfinite(row->time_s + row->current_a + row->voltage_v + row->temp_c) ||
                    (row > log.rows && row->time_s < row[-1].time_s))
                        abort();
        return 0;
}
