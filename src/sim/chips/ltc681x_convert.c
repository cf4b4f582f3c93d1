/* The conversions of an emulated LTC681x, in the 7 kHz mode on all channels. */
#include <math.h>

#include "sim/chips/ltc681x_emulator.h"
#include "sim/random.h"

#define SLOWEST 1.062
#define FAULTY_OFFSET_V (-0.3)
/* Assumed: about a millivolt typically, and three at worst. */
static const struct part_error cell_gain = { 0.0002, 0.0007 };

static uint16_t code_of(double volts) {
        return (uint16_t) clamp(volts * 10000 + 0.5, 0, 0xE000);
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
                if (plant->cell[cell].bleeding)
                        plant_violation(
                                plant, "LTC681x: a cell was converted with no time to recover from bleeding");
                if (pull != 0 && plant->wire_open[cell])
                        volts = pull > 0 ? 6 : 0;
                if (pull != 0 && cell > 0 && plant->wire_open[cell - 1] && volts > 0)
                        volts = pull > 0 ? 0 : 6;
                module->cells[input] = code_of(volts);
                cell++;
        }
}

static void convert_auxiliary(struct ltc681x_emulator *chain, struct ltc_module *module) {
        unsigned wired = chain->settings->thermistors,
                 sensor = (unsigned) (module - chain->modules) * input_count(wired);
        unsigned pulled_down = ~(module->config[0][0] >> 3 | (module->config[1][0] & 0x0FU) << 5);

        for (unsigned gpio = 0; gpio < (chain->inputs == 12 ? 5U : 9U); gpio++) {
                double volts =
                        has_input(wired, gpio)
                                ? plant_thermistor_v(chain->plant, &chain->settings->thermistor, sensor++)
                                : 0;

                module->auxiliary[gpio + (gpio >= 5)] = has_input(pulled_down, gpio) ? 0 : code_of(volts);
        }
        module->auxiliary[5] = code_of(3);
}

static void convert_status(struct ltc681x_emulator *chain, struct ltc_module *module) {
        const struct plant *plant = chain->plant;
        bool hot = plant_has(plant, DEFECT_FRONTEND_OVERHEAT);
        double sum_v = 0, die_c = hot ? 150 : plant_die_c(plant, true);

        for (unsigned i = 0; i < input_count(module->wired_inputs); i++)
                sum_v += plant_sensed_v(plant, module->first_cell + i);
        module->status[0] = code_of(sum_v / (chain->inputs == 12 ? 20 : 30));
        module->status[1] = (uint16_t) lrint(chain->inputs == 12 ? (die_c + 273) * 75 : (die_c + 276) * 76);
        module->status[2] = code_of(plant_has(plant, DEFECT_FRONTEND_BROWNOUT) ? 4.2 : 5);
        module->status[3] = code_of(3);
        module->status[5] |= hot ? 0x0100 : 0;
}

static void fill_pattern(const struct ltc681x_emulator *chain, uint16_t *words, unsigned count,
                         unsigned code) {
        for (unsigned i = 0; i < count; i++)
                words[i] = (code & 0x60) == 0x20 ? 0x9555 : 0x6AAA;
        words[count - 1] ^= plant_has(chain->plant, DEFECT_FRONTEND_SELF_TEST);
}

bool ltc681x_emulator_convert(struct ltc681x_emulator *chain, struct ltc_module *module, unsigned code) {
        double typical_us = 2343;

        module->pulls = code == module->last_command ? module->pulls + 1 : 1;
        module->last_command = code;
        switch (code) {
        case 0x360:
                convert_cells(chain, module, 0);
                break;
        case 0x368:
        case 0x328:
                convert_cells(chain, module,
                              module->pulls * 10 < fmax(chain->settings->filter_nf, 20) ? 0
                              : code == 0x368                                           ? 1
                                                                                        : -1);
                break;
        case 0x327:
        case 0x347:
                fill_pattern(chain, module->cells, chain->inputs, code);
                break;
        case 0x560:
        case 0x527:
                if (code == 0x560)
                        convert_auxiliary(chain, module);
                else
                        fill_pattern(chain, module->auxiliary, chain->inputs == 12 ? 6 : 10, code);
                typical_us = chain->inputs == 12 ? 2335 : 3862;
                break;
        case 0x568:
                convert_status(chain, module);
                typical_us = 1556;
                break;
        case 0x715:
                module->status[5] &= (uint16_t) ~0x0200;
                typical_us = 400;
                break;
        default:
                return false;
        }
        if (chain->plant->now_us < module->done_at_us)
                plant_violation(chain->plant, "LTC681x: a conversion began before the last one ended");

        int64_t from_us =
                module->config[0][0] & 0x04 ? module->reference_up_at_us : chain->plant->now_us + 4400;
        module->done_at_us = (from_us > chain->plant->now_us ? from_us : chain->plant->now_us) +
                             lrint(typical_us * SLOWEST);
        return true;
}
