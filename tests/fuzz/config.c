/* Whatever config is accepted must also scan. The input is tried as a list of capacitors too. */
#include <math.h>
#include <string.h>

#include "config/capacitor_list.h"
#include "fuzz.h"

/* A list that is accepted must conserve charge, and bring the cells together. */
static void try_list(const char *text, unsigned cells) {
        struct capacitor_network network = { .kind = NETWORK_LIST,
                                             .resistance_ohm = 0.1,
                                             .capacitance_uf = 100 };
        struct network_problem problem = { "" };
        double cell_v[MAX_NETWORK_CELLS], average_a[MAX_NETWORK_CELLS];

        if (network_prepare(&network, text, 1, cells, &problem) < 0) {
                if (!problem.text[0])
                        abort();
                return;
        }
        for (unsigned i = 0; i < cells; i++)
                cell_v[i] = 3 + 0.1 * (i * i % 7);

        struct capacitor_flow flow = capacitor_currents(&network, 8000, cell_v, cells, average_a, NULL);
        bool conserves_charge = fabs(extremes_of(average_a, cells).sum) < 1e-3 * flow.highest_rms_a;
        if (!conserves_charge || !(flow.conductance_siemens > 0))
                abort();
}

static void try_as_list(const uint8_t *data, size_t size) {
        CLEANUP(freep) char *text = strndup((const char *) data, size);

        for (unsigned cells = 2; text && cells <= MAX_NETWORK_CELLS; cells++)
                try_list(text, cells);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
        CLEANUP(diagnostics_done) struct diagnostics diagnostics = { 0 };
        struct config config;
        int r = config_load(fuzz_file(data, size), NULL, &config, &diagnostics);

        try_as_list(data, size);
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
