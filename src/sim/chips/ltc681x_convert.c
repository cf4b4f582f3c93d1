/* The conversions of an emulated LTC681x, in the 7 kHz mode on all channels. */
#include <math.h>

#include "sim/chips/ltc681x_codes.h"
#include "sim/chips/ltc681x_emulator.h"
#include "sim/random.h"

#define CELLS_US 2343
#define STATUS_US 1556
#define DIAGNOSIS_US 400
#define SLOWEST 1.062
#define FAULTY_OFFSET_V (-0.3)
/* Assumed: about a millivolt typically, and three at worst. */
static const struct part_error cell_gain = { 0.0002, 0.0007 };

static uint16_t code_of(double volts) {
        return (uint16_t) clamp(volts * 10000 + 0.5, 0, 0xE000);
}

/* The test current carries an open tap to one end of the range. */
static double pulled_v(const struct plant *plant, unsigned cell, double volts, bool up) {
        bool lower_is_open = cell > 0 && plant->wire_open[cell - 1];

        if (plant->wire_open[cell])
                volts = up ? 6 : 0;
        if (lower_is_open && volts > 0)
                volts = up ? 0 : 6;
        return volts;
}

/* pull is 1 or -1 while the test currents flow up or down, and have had time to move an open tap. */
static void convert_cells(struct ltc681x_emulator *chain, struct ltc_module *module, int pull) {
        struct plant *plant = chain->plant;
        double gain = 1 + plant_part_error(plant, cell_gain),
               offset_v = plant_has(plant, DEFECT_FRONTEND_OFFSET) ? FAULTY_OFFSET_V : 0;

        for (unsigned input = 0, cell = module->first_cell; input < chain->inputs; input++) {
                module->cells[input] = 0;
                if (!has_input(module->wired_inputs, input))
                        continue;

                double volts = plant_sensed_v(plant, cell) * gain + offset_v +
                               random_noise(&plant->random) * 2e-6 * plant->board.noise_uv;
                if (plant->cell[cell].bleeding && module->last_command != ADCV_DCP)
                        plant_violation(
                                plant, "LTC681x: a cell was converted with no time to recover from bleeding");
                if (pull != 0)
                        volts = pulled_v(plant, cell, volts, pull > 0);
                module->cells[input] = code_of(volts);
                cell++;
        }
}

static void convert_auxiliary(struct ltc681x_emulator *chain, struct ltc_module *module) {
        unsigned wired = chain->settings->thermistors,
                 sensor = (unsigned) (module - chain->modules) * input_count(wired);
        unsigned pulled_down = ~(unsigned) (module->config[GROUP_A][0] >> 3 |
                                            (module->config[GROUP_B][0] & GPIOS_OF_B) << 5);

        for (unsigned gpio = 0; gpio < (chain->inputs == 12 ? 5U : 9U); gpio++) {
                double volts =
                        has_input(wired, gpio)
                                ? plant_thermistor_v(chain->plant, &chain->settings->thermistor, sensor++)
                                : 0;

                module->auxiliary[gpio + (gpio >= WORD_REF)] =
                        has_input(pulled_down, gpio) ? 0 : code_of(volts);
        }

        double reference_v = chain->plant->board.second_reference_v;
        module->auxiliary[WORD_REF] = code_of(reference_v > 0 ? reference_v : 3);
}

static void convert_status(struct ltc681x_emulator *chain, struct ltc_module *module) {
        const struct plant *plant = chain->plant;
        bool hot = plant_has(plant, DEFECT_FRONTEND_OVERHEAT);
        double sum_v = 0, die_c = hot ? 150 : plant_die_c(plant, true);

        for (unsigned i = 0; i < input_count(module->wired_inputs); i++)
                sum_v += plant_sensed_v(plant, module->first_cell + i);
        module->status[WORD_SC] = code_of(sum_v / (chain->inputs == 12 ? 20 : 30));
        module->status[WORD_ITMP] =
                (uint16_t) lrint(chain->inputs == 12 ? (die_c + 273) * 75 : (die_c + 276) * 76);
        module->status[WORD_VA] = code_of(plant_has(plant, DEFECT_FRONTEND_BROWNOUT) ? 4.2 : 5);
        module->status[WORD_VD] = code_of(3);
        module->status[WORD_FLAGS] |= hot ? THSD : 0;
}

static void fill_pattern(const struct ltc681x_emulator *chain, uint16_t *words, unsigned count,
                         unsigned code) {
        for (unsigned i = 0; i < count; i++)
                words[i] = code == CVST_2 ? 0x6AAA : 0x9555;
        words[count - 1] ^= plant_has(chain->plant, DEFECT_FRONTEND_SELF_TEST);
}

static int pull_on_open_taps(const struct ltc681x_emulator *chain, const struct ltc_module *module) {
        if (module->pulls * 10 < fmax(chain->settings->filter_nf, 20))
                return 0;
        return module->last_command == ADOW_UP ? 1 : -1;
}

/* Returns the typical time in microseconds, or 0 if the code is not a conversion. */
static double run_conversion(struct ltc681x_emulator *chain, struct ltc_module *module, unsigned code) {
        double auxiliary_us = chain->inputs == 12 ? 2335 : 3862;

        switch (code) {
        case ADCV:
        case ADCV_DCP:
                convert_cells(chain, module, 0);
                return CELLS_US;
        case ADOW_UP:
        case ADOW_DOWN:
                convert_cells(chain, module, pull_on_open_taps(chain, module));
                return CELLS_US;
        case CVST_1:
        case CVST_2:
                fill_pattern(chain, module->cells, chain->inputs, code);
                return CELLS_US;
        case ADAX:
                convert_auxiliary(chain, module);
                return auxiliary_us;
        case AXST_1:
                fill_pattern(chain, module->auxiliary, chain->inputs == 12 ? 6 : 10, code);
                return auxiliary_us;
        case ADSTAT:
                convert_status(chain, module);
                return STATUS_US;
        case DIAGN:
                module->status[WORD_FLAGS] &= (uint16_t) ~MUXFAIL;
                return DIAGNOSIS_US;
        default:
                return 0;
        }
}

static int64_t conversion_begins_us(const struct ltc681x_emulator *chain, const struct ltc_module *module) {
        int64_t now_us = chain->plant->now_us;

        if (!(module->config[GROUP_A][0] & REFON))
                return now_us + REFERENCE_UP_US;
        return module->reference_up_at_us > now_us ? module->reference_up_at_us : now_us;
}

bool ltc681x_emulator_convert(struct ltc681x_emulator *chain, struct ltc_module *module, unsigned code) {
        module->pulls = code == module->last_command ? module->pulls + 1 : 1;
        module->last_command = code;

        double typical_us = run_conversion(chain, module, code);
        if (typical_us == 0)
                return false;
        if (chain->plant->now_us < module->done_at_us)
                plant_violation(chain->plant, "LTC681x: a conversion began before the last one ended");
        module->done_at_us = conversion_begins_us(chain, module) + lrint(typical_us * SLOWEST);
        return true;
}
