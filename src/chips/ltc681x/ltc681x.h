/* Shared by ltc681x.c, which sequences a scan, ltc681x_read.c, which judges what each stage has converted,
 * and ltc681x_config.c, which writes the configuration. */
#pragma once

#include <errno.h>

#include "chips/ltc681x/ltc681x_link.h"

#define LTC_MAX_INPUTS 18
#define LTC_MAX_CELL_V 5.0

struct ltc_part {
        unsigned inputs, gpios, auxiliary_groups;
        bool has_config_b;
        double sum_gain, codes_per_k, zero_c_in_k;
        double min_reference_v, max_reference_v;
};

struct ltc681x {
        struct frontend frontend;
        struct ltc_link link;
        const struct ltc_part *part;
        unsigned modules;
        unsigned inputs[LTC_MAX_MODULES]; /* the set that carries cells */

        unsigned stage, conversions, tries;
        bool converting, testing_wires, testing_chips;
        int64_t test_wires_at_us, test_chips_at_us;
        uint16_t words[LTC_MAX_MODULES][LTC_MAX_INPUTS], pulled_up[LTC_MAX_MODULES][LTC_MAX_INPUTS];
};

/* Reads the result of one stage. -EAGAIN asks for the stage to be run again. */
typedef int ltc_reader(struct ltc681x *chip, struct measurement *measurement);

ltc_reader ltc_read_cells, ltc_read_thermistors, ltc_read_status, ltc_read_pulled_up, ltc_read_pulled_down;
ltc_reader ltc_read_cell_test_1, ltc_read_cell_test_2, ltc_read_auxiliary_test, ltc_read_diagnosis;

/* Bleeds these cells, or none if NULL, and reads the configuration back. */
int ltc_configure(struct ltc681x *chip, const bool *cells);

/* Turns the -EAGAIN of a last try into a failure. */
static inline int ltc_give_up(struct ltc681x *chip, int result) {
        if (result != -EAGAIN)
                return result;
        chip->link.context.health->problem.error = -EIO;
        return -EIO;
}
