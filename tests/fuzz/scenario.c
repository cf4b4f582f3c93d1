/* Whatever scenario is accepted must also run. */
#include "config/scenario_file.h"
#include "fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
        static struct rig *demo;
        CLEANUP(diagnostics_done) struct diagnostics diagnostics = { 0 };

        if (!demo)
                demo = rig_load(DEMO_BOARD);

        struct rig *rig = rig_new(&demo->config);
        int r = scenario_load(fuzz_file(data, size), &rig->config, &rig->scenario, &diagnostics);
        fuzz_check_result(r, &diagnostics);
        if (r == 0) {
                rig_start(rig, 0);
                rig_run(rig, 6);
        }
        rig_free(rig);
        return 0;
}
