/* Whatever config is accepted must also scan. */
#include "fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
        CLEANUP(diagnostics_done) struct diagnostics diagnostics = { 0 };
        struct config config;
        int r = config_load(fuzz_file(data, size), NULL, &config, &diagnostics);

        fuzz_check_result(r, &diagnostics);
        if (r < 0)
                return 0;

        struct rig *rig = rig_new(&config);
        rig_start(rig, 0);
        for (unsigned scan = 0; scan < 3; scan++)
                rig_scan(rig);
        rig_free(rig);
        return 0;
}
