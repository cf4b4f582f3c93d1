#include "ctl/probe/emulation.h"

#include <errno.h>
#include <string.h>

#include "base/utf8.h"
#include "sim/comparison.h"

#define FASTEST_I2C_HZ 1000000
#define PROGRAMMING_SCANS 16
#define SCAN_PAUSE_US (250 * US_PER_MS)

/* Statuses follow the readings: a protector trips by them, and a front end flags them. */
static void copy_readings(struct simulator *simulator, const struct measurement *readings) {
        for (unsigned i = 0; i < readings->cells; i++)
                simulator_apply(simulator, &(struct sim_action){
                                                   .kind = SIM_FORCE_CELL,
                                                   .number = i + 1,
                                                   .value = clamp(readings->cell_v[i], 0, SIM_MAX_CELL_V) });
        for (unsigned i = 0; i < readings->sensors; i++)
                simulator_apply(simulator,
                                &(struct sim_action){ .kind = SIM_FORCE_SENSOR,
                                                      .number = i + 1,
                                                      .value = clamp(readings->temperature_c[i],
                                                                     SIM_MIN_SENSOR_C, SIM_MAX_SENSOR_C) });
}

/* As a bmsd that has run and stopped leaves the board. */
static void program_protector(struct simulator *simulator, struct config *config) {
        struct measurement measurement;
        struct chip_problem problem;
        struct board *board;

        if (board_open(&simulator->io, &config->board, config->pack.cells, &board, &problem) < 0)
                return;
        for (unsigned scan = 0; scan < PROGRAMMING_SCANS; scan++) {
                board_begin(board, &measurement);
                board_finish(board, &measurement);
                simulator_advance(simulator, SCAN_PAUSE_US);
        }
        board_stop(board, STOP_OPEN);
        board_close(board);
}

static json_t *json_difference(const struct recording *recording, struct difference *difference) {
        struct io_device device = recording->devices[difference->device];

        text_make_valid(device.name);
        text_make_valid(difference->request);
        return json_pack("{si si ss ss ss ss}", "line", (int) difference->line, "count",
                         (int) difference->count, "device", device.name, "request", difference->request,
                         "recorded", difference->recorded, "emulated", difference->emulated);
}

static void report(struct probe *probe, const struct recording *recording, struct differences *differences) {
        for (unsigned i = 0; i < differences->count; i++)
                json_array_append_new(probe->differences, json_difference(recording, &differences->items[i]));
        if (differences->count == 0)
                probe_note(probe, FINDING_OK, "emulators",
                           "they would have answered alike in form and status");
        else if (differences->left_out == 0)
                probe_note(probe, FINDING_WARNING, "emulators",
                           "they would have answered differently; kinds of difference: %u",
                           differences->count);
        else
                probe_note(probe, FINDING_WARNING, "emulators",
                           "they would have answered differently; only the first %u kinds of difference are "
                           "listed",
                           differences->count);
}

void emulation_compare(struct probe *probe, const struct recording *recording) {
        CLEANUP(freep) struct differences *differences = malloc(sizeof(*differences));
        struct scenario scenario;

        probe->differences = json_array();
        scenario_init(&scenario, &probe->config.pack);
        /* The recording sets the pace. */
        scenario.board.i2c_hz = FASTEST_I2C_HZ;

        CLEANUP(freep)
        struct simulator *simulator =
                simulator_new(&probe->config.pack, &probe->config.board, &scenario, NULL, 0);
        if (!simulator || !differences) {
                probe_note(probe, FINDING_FAILED, "emulators", "%s", strerror(ENOMEM));
                return;
        }
        copy_readings(simulator, &probe->measurement);
        if (probe->protector_was_programmed)
                program_protector(simulator, &probe->config);
        if (simulator_compare(simulator, recording, differences) < 0)
                probe_note(probe, FINDING_FAILED, "emulators", "%s", strerror(ENOMEM));
        else
                report(probe, recording, differences);
}
