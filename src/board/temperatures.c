/* Reads the temperature sensors that belong to neither the front end nor the protector. */
#include <math.h>
#include <string.h>

#include "board/board_state.h"

#define POLL_US (100 * US_PER_MS)

unsigned board_first_own_thermistor(const struct board *board) {
        return board->thermistors - input_count(board->settings->temperature_sensors.channels);
}

void board_read_thermistors(struct board *board, struct measurement *measurement) {
        board_note(board, PART_SENSORS,
                   temperature_sensors_read(&board->settings->temperature_sensors,
                                            board->adc[ADC_TEMPERATURES], &board->health[PART_SENSORS],
                                            measurement, board_first_own_thermistor(board)));
}

static int read_probe(struct board *board, unsigned index, double *ret_c) {
        return board_note(
                board, PART_PROBES,
                probes_read(&board->probes, index, board->interval_us, &board->health[PART_PROBES], ret_c));
}

void board_finish_temperatures(struct board *board, struct measurement *measurement) {
        memcpy(measurement->role, board->roles, board->sensors);
        for (unsigned i = 0, sensor = board->thermistors; i < board->probes.count; i++, sensor++) {
                int r = read_probe(board, i, &measurement->temperature_c[sensor]);

                if (r == 0)
                        measurement->wiring[sensor] = WIRING_GOOD;
                if (r == -EAGAIN && board->roles[sensor] != ROLE_AMBIENT)
                        measurement->probes_warm_up_ms =
                                (unsigned) (probes_first_round_us(i + 1, board->interval_us) / US_PER_MS);
        }
        measurement->fet_c =
                fmax(measurement->fet_c, measurement_temperatures(measurement, ROLE_FET).highest);
}

void board_await_probes(struct board *board) {
        for (bool is_pending = board->probes.count > 0; is_pending;) {
                double temperature_c;

                is_pending = false;
                for (unsigned i = 0; i < board->probes.count; i++)
                        if (read_probe(board, i, &temperature_c) == -EAGAIN)
                                is_pending = true;
                if (is_pending)
                        io_delay_us(board->io, POLL_US);
        }
}
