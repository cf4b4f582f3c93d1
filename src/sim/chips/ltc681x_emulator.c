#include "sim/chips/ltc681x_emulator.h"

#include <string.h>

#include "sim/chips/ltc681x_codes.h"

/* Whichever end of the datasheet's range is harder on a driver. */
#define IDLE_US 4300
#define SLEEP_US 1800000
#define WAKE_US 400
#define READY_US 10

static uint16_t pec_of(const uint8_t *bytes, size_t length) {
        static uint16_t table[256];
        unsigned remainder = 16;

        for (unsigned i = table[255] ? 256 : 0; i < 256; i++) {
                unsigned value = i << 7;

                for (unsigned bit = 0; bit < 8; bit++)
                        value = value & 0x4000 ? (value << 1 ^ 0xC599) : value << 1;
                table[i] = (uint16_t) value;
        }
        for (size_t i = 0; i < length; i++)
                remainder = (remainder << 8 ^ table[(remainder >> 7 ^ bytes[i]) & 0xFF]) & 0x7FFF;
        return (uint16_t) (2 * remainder);
}

bool ltc681x_emulator_is_sealed(const uint8_t *bytes, size_t length) {
        return pec_of(bytes, length) == 256 * bytes[length] + bytes[length + 1];
}

static void apply_discharge(struct ltc681x_emulator *chain, const struct ltc_module *module) {
        unsigned switches = module->config[GROUP_A][4] | (module->config[GROUP_A][5] & 0x0FU) << 8 |
                            (module->config[GROUP_B][0] & 0xF0U) << 8 |
                            (module->config[GROUP_B][1] & 0x03U) << 16;

        for (unsigned input = 0, cell = module->first_cell; input < chain->inputs; input++)
                if (has_input(module->wired_inputs, input))
                        plant_set_bleeding(chain->plant, cell++, has_input(switches, input));
}

static void fall_asleep(struct ltc681x_emulator *chain, struct ltc_module *module) {
        memset(module->config, 0, sizeof(module->config));
        module->config[GROUP_A][0] = GPIOS_OF_A;
        module->config[GROUP_B][0] = GPIOS_OF_B;
        module->asleep = true;
        apply_discharge(chain, module);
}

void ltc681x_emulator_tick(struct ltc681x_emulator *chain) {
        for (struct ltc_module *module = chain->modules; module < chain->modules + chain->settings->modules;
             module++)
                if (!module->asleep && chain->plant->now_us - module->commanded_at_us > SLEEP_US) {
                        module->timed_out_at_us = chain->plant->now_us;
                        fall_asleep(chain, module);
                }
}

static bool is_cut_off(const struct ltc681x_emulator *chain, unsigned index) {
        const struct ltc_module *module = &chain->modules[index];
        double supply_v = 0;

        if (index + 1 == chain->plant->broken_link)
                return true;
        if (chain->plant->board.module_min_v == 0)
                return false;
        for (unsigned i = 0; i < input_count(module->wired_inputs); i++)
                supply_v += chain->plant->cell[module->first_cell + i].voltage_v;
        return supply_v < chain->plant->board.module_min_v;
}

/* A wake-up pulse does not feed the watchdog, so a module can fall asleep just after one. No host can tell.
 */
static bool has_just_timed_out(const struct ltc681x_emulator *chain, unsigned index) {
        int64_t at_us = chain->modules[index].timed_out_at_us;

        return at_us > 0 && chain->plant->now_us - at_us < PLANT_TICK_US;
}

/* How many modules hear a frame that began then. The first that does not is woken by it. */
static unsigned modules_reached(struct ltc681x_emulator *chain, int64_t began_us) {
        unsigned count = 0;

        for (; count < chain->settings->modules && !is_cut_off(chain, count); count++) {
                struct ltc_module *module = &chain->modules[count];
                bool idle = began_us - module->active_at_us > IDLE_US;

                module->active_at_us = chain->plant->now_us;
                if (module->asleep)
                        module->commanded_at_us = began_us;
                if (module->asleep || idle)
                        module->ready_at_us = began_us + (module->asleep ? WAKE_US : READY_US);
                module->asleep = false;
                if (began_us < module->ready_at_us)
                        break;
        }
        return count;
}

/* NULL if the code reads no group of this part. */
static const uint16_t *result_group(const struct ltc681x_emulator *chain, const struct ltc_module *module,
                                    unsigned code) {
        static const uint8_t cell_codes[] = { 0x04, 0x06, 0x08, 0x0A, 0x09, 0x0B },
                             auxiliary_codes[] = { 0x0C, 0x0E, 0x0D, 0x0F };

        for (size_t group = 0; group < chain->inputs / 3; group++)
                if (code == cell_codes[group])
                        return &module->cells[3 * group];
        for (size_t group = 0; group < (chain->inputs == 12 ? 2U : 4U); group++)
                if (code == auxiliary_codes[group])
                        return &module->auxiliary[3 * group];
        if (code == RDSTATA)
                return module->status;
        return code == RDSTATB ? module->status + 3 : NULL;
}

/* -1 if the code is neither of the two, or the part lacks that group. */
static int config_group(const struct ltc681x_emulator *chain, unsigned code, unsigned of_a, unsigned of_b) {
        if (code == of_a)
                return GROUP_A;
        if (code == of_b && chain->inputs > 12)
                return GROUP_B;
        return -1;
}

static void give_result(struct ltc681x_emulator *chain, const struct ltc_module *module,
                        const uint16_t *words, uint8_t *block) {
        if (chain->plant->now_us < module->done_at_us)
                plant_violation(chain->plant, "LTC681x: a result was read before the conversion ended");
        for (size_t i = 0; i < 6; i++)
                block[i] = (uint8_t) (words[i / 2] >> 8 * (i % 2));
}

static bool answer(struct ltc681x_emulator *chain, struct ltc_module *module, unsigned code, uint8_t *block) {
        const uint16_t *words = result_group(chain, module, code);
        int group = config_group(chain, code, RDCFGA, RDCFGB);

        if (group >= 0)
                memcpy(block, module->config[group], 6);
        else if (words)
                give_result(chain, module, words, block);
        else
                return false;
        if (code == RDSTATB)
                module->status[WORD_FLAGS] &= (uint16_t) ~THSD;

        uint16_t pec = pec_of(block, 6);
        block[6] = (uint8_t) (pec / 256);
        block[7] = (uint8_t) (pec % 256);
        return true;
}

static void write_config(struct ltc681x_emulator *chain, struct ltc_module *module, unsigned group,
                         const uint8_t *block) {
        if (!ltc681x_emulator_is_sealed(block, 6)) {
                plant_violation(chain->plant, "LTC681x: written data has a wrong PEC");
                return;
        }
        if (group == GROUP_A && block[5] >> 4)
                plant_violation(chain->plant, "LTC681x: a discharge timer would outlast a dead host");
        if (group == GROUP_A && (block[0] & ~module->config[GROUP_A][0] & REFON))
                module->reference_up_at_us = chain->plant->now_us + REFERENCE_UP_US;
        memcpy(module->config[group], block, 6);
        apply_discharge(chain, module);
}

static bool obey_bare_command(struct ltc681x_emulator *chain, struct ltc_module *module, unsigned code) {
        if (code == CLRCELL)
                memset(module->cells, 0xFF, sizeof(module->cells));
        else if (code == CLRAUX)
                memset(module->auxiliary, 0xFF, sizeof(module->auxiliary));
        else
                return ltc681x_emulator_convert(chain, module, code);
        return true;
}

/* False if it does not know the command in a frame of that length. */
static bool obey(struct ltc681x_emulator *chain, unsigned index, unsigned code, const uint8_t *data,
                 uint8_t *reply, size_t blocks) {
        struct ltc_module *module = &chain->modules[index];
        int group = config_group(chain, code, WRCFGA, WRCFGB);

        module->commanded_at_us = chain->plant->now_us;
        if (blocks == 0)
                return obey_bare_command(chain, module, code);
        if (blocks != chain->settings->modules)
                return false;
        if (group < 0)
                return answer(chain, module, code, reply + (size_t) 8 * index);
        write_config(chain, module, (unsigned) group, data + 8 * (blocks - 1 - index));
        return true;
}

static void frame(struct spi_target *target, const uint8_t *mosi, uint8_t *miso, size_t length) {
        struct ltc681x_emulator *chain = (struct ltc681x_emulator *) target;
        unsigned reached = modules_reached(chain, chain->plant->now_us - (int64_t) length * 8 * US_PER_S /
                                                                                 chain->settings->speed_hz);

        memset(miso, 0xFF, length);
        if (length == 1)
                return;
        if (length % 8 != 4 || !ltc681x_emulator_is_sealed(mosi, 2)) {
                plant_violation(chain->plant, "LTC681x: a command has a wrong length or PEC");
                return;
        }
        if (reached < chain->settings->modules && !is_cut_off(chain, reached) &&
            !has_just_timed_out(chain, reached))
                plant_violation(chain->plant, "LTC681x: a command was sent to a chain that was not awake");
        for (unsigned index = 0; index < reached; index++)
                if (!obey(chain, index, 256U * mosi[0] + mosi[1], mosi + 4, miso + 4, length / 8))
                        plant_violation(chain->plant,
                                        "LTC681x: an unknown command, or a frame of the wrong length for it");
}

void ltc681x_emulator_init(struct ltc681x_emulator *chain, struct plant *plant,
                           const struct frontend_settings *settings, unsigned inputs) {
        *chain = (struct ltc681x_emulator){
                .target = { .modes = 1U << settings->spi_mode, .max_speed_hz = 1000000, .frame = frame },
                .plant = plant,
                .settings = settings,
                .inputs = inputs
        };
        for (unsigned index = 0, cell = 0; index < settings->modules; index++) {
                struct ltc_module *module = &chain->modules[index];
                unsigned cells =
                        plant->cells / settings->modules + (index < plant->cells % settings->modules);

                module->first_cell = cell;
                module->wired_inputs = settings->cell_inputs ? settings->cell_inputs : (1U << cells) - 1;
                memset(module->cells, 0xFF, sizeof(module->cells));
                memset(module->auxiliary, 0xFF, sizeof(module->auxiliary));
                memset(module->status, 0xFF, 4 * sizeof(module->status[0]));
                module->status[WORD_FLAGS] = MUXFAIL; /* the multiplexer has not passed a test yet */
                fall_asleep(chain, module);
                cell += cells;
        }
}

static void tick(void *chain) {
        ltc681x_emulator_tick(chain);
}

static void plug(struct chip_socket *socket) {
        struct ltc681x_emulator *chip = socket->chip;

        ltc681x_emulator_init(chip, socket->plant, &socket->board->frontend, socket->variant);
        socket->spi = &chip->target;
        socket->tick = tick;
}

const struct chip_emulator ltc681x_emulator = { sizeof(struct ltc681x_emulator), plug };
