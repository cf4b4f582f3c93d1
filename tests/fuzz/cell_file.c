/* Whatever cell file is accepted must also estimate. */
#include <math.h>

#include "config/cell_file.h"
#include "fit/replay.h"
#include "fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
        CLEANUP(diagnostics_done) struct diagnostics diagnostics = { 0 };
        static struct replay replay;
        static struct cell_model model;
        int r = cell_file_read(fuzz_file(data, size), &model, &diagnostics);

        fuzz_check_result(r, &diagnostics);
        if (r < 0)
                return 0;
        replay_start(&replay, &model, model.capacity_ah, SOC_KALMAN, NAN);
        for (unsigned second = 0; second < 50; second++) {
                replay_row(&replay, &(struct cell_log_row){ second, -model.capacity_ah, 3.3, 10, NAN });
                if (!isfinite(soc_pack_pct(&replay.soc, 1) + soc_pack_sigma_pct(&replay.soc)))
                        abort();
        }
        return 0;
}
