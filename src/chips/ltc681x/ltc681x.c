/* LTC6811-1 and LTC6813-1 daisy chains. A scan is a list of stages, each a command, a wait and a read. */
#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "chips/ltc681x/ltc681x_link.h"

#define MAX_INPUTS 18
#define CODE_V 0.0001
#define HIGHEST_CODE 0xE000
#define HIGHEST_CELL_V 5.0
#define REFERENCE_WORD 5
#define CONFIG_GPIOS_OFF_REFERENCE_ON 0xFC
#define STATUS_MUX_FAILED 0x02
#define STATUS_OVERHEATED 0x01
#define OPEN_WIRE_CODES 4000

/* The datasheet's longest times. */
#define REFERENCE_UP_US 4400
#define CELLS_US 2490
#define AUXILIARY_US 4110
#define STATUS_US 1660
#define DIAGNOSIS_US 500

struct part {
        unsigned inputs, gpios, auxiliary_groups;
        double sum_gain, codes_per_k, zero_c_in_k;
};

static const struct part ltc6811 = { 12, 5, 2, 20, 75, 273 }, ltc6813 = { 18, 9, 4, 30, 76, 276 };

struct ltc681x {
        struct frontend frontend;
        struct ltc_link link;
        const struct part *part;
        unsigned modules;
        unsigned inputs[LTC_MAX_MODULES]; /* the set that carries cells */

        unsigned stage, conversions, tries;
        bool converting, testing_wires, testing_chips;
        int64_t test_wires_at_us, test_chips_at_us;
        uint16_t words[LTC_MAX_MODULES][MAX_INPUTS], pulled_up[LTC_MAX_MODULES][MAX_INPUTS];
};

enum occasion {
        EVERY_SCAN,
        WIRE_TEST,
        CHIP_TEST
};

struct stage {
        enum occasion occasion;
        enum ltc_command clear; /* so that a lost command leaves no old result; 0 for none */
        enum ltc_command convert;
        int wait_us;
        /* -EAGAIN asks for the stage to be run again. */
        int (*read)(struct ltc681x *chip, const struct stage *stage, struct measurement *measurement);
        uint16_t pattern;
};

static const struct part *part_of(const struct frontend_settings *settings) {
        return frontend_driver_at(settings->driver) == &ltc6811_driver ? &ltc6811 : &ltc6813;
}

static int read_words(struct ltc681x *chip, const enum ltc_command *commands, unsigned groups) {
        for (unsigned group = 0; group < groups; group++) {
                struct ltc_groups read;
                int r = ltc_read(&chip->link, commands[group], &read);

                if (r < 0)
                        return r;
                for (unsigned module = 0; module < chip->modules; module++) {
                        /* Cleared and never converted, or the chip's two filters disagreed. */
                        if (ltc_word(read.module[module], 0) > HIGHEST_CODE)
                                return ltc_fail(&chip->link, -EAGAIN, module,
                                                "it gives no result for a conversion");
                        for (unsigned i = 0; i < 3; i++)
                                chip->words[module][3 * group + i] = ltc_word(read.module[module], i);
                }
        }
        return 0;
}

static int read_cell_words(struct ltc681x *chip) {
        static const enum ltc_command commands[] = { LTC_RDCVA, LTC_RDCVB, LTC_RDCVC,
                                                     LTC_RDCVD, LTC_RDCVE, LTC_RDCVF };

        return read_words(chip, commands, chip->part == &ltc6811 ? 4 : 6);
}

static int read_auxiliary_words(struct ltc681x *chip) {
        static const enum ltc_command commands[] = { LTC_RDAUXA, LTC_RDAUXB, LTC_RDAUXC, LTC_RDAUXD };

        return read_words(chip, commands,
                          chip->part == &ltc6813 && chip->link.context.settings->thermistors >> 5 ? 4 : 2);
}

static double volts(uint16_t code) {
        return code > HIGHEST_CODE ? NAN : code * CODE_V;
}

static int read_cells(struct ltc681x *chip, const struct stage *stage, struct measurement *measurement) {
        int r = read_cell_words(chip);

        for (unsigned module = 0, cell = 0; r == 0 && module < chip->modules; module++)
                for (unsigned input = 0; input < chip->part->inputs; input++)
                        if (has_input(chip->inputs[module], input))
                                measurement->cell_v[cell++] = volts(chip->words[module][input]);
        return r;
}

static int read_thermistors(struct ltc681x *chip, const struct stage *stage,
                            struct measurement *measurement) {
        const struct frontend_settings *settings = chip->link.context.settings;
        struct thermistor_window window = thermistor_window(&settings->thermistor, 0, HIGHEST_CELL_V);
        int r = read_auxiliary_words(chip);

        for (unsigned module = 0, sensor = 0; r == 0 && module < chip->modules; module++) {
                /* The second reference, measured against the first, shows that neither has drifted. */
                if (!(fabs(volts(chip->words[module][REFERENCE_WORD]) - 3) <= 0.012))
                        return ltc_fail(&chip->link, -EIO, module, "its two references disagree");
                for (unsigned gpio = 0; gpio < chip->part->gpios; gpio++)
                        if (has_input(settings->thermistors, gpio))
                                thermistor_record(
                                        &settings->thermistor, window,
                                        volts(chip->words[module][gpio < REFERENCE_WORD ? gpio : gpio + 1]),
                                        measurement, sensor++);
        }
        return r;
}

static int read_status(struct ltc681x *chip, const struct stage *stage, struct measurement *measurement) {
        static const enum ltc_command commands[] = { LTC_RDSTATA, LTC_RDSTATB };
        int r = read_words(chip, commands, COUNT_OF(commands));
        double stack_v = 0;

        for (unsigned module = 0; r == 0 && module < chip->modules; module++) {
                const uint16_t *words = chip->words[module];

                stack_v += volts(words[0]) * chip->part->sum_gain;
                measurement->die_c = fmax(measurement->die_c,
                                          words[1] / chip->part->codes_per_k - chip->part->zero_c_in_k);
                if (words[5] >> 8 & STATUS_OVERHEATED)
                        measurement->trips.live |= FAULT_BIT(FAULT_DIE_OVERTEMPERATURE);
                if (!(fabs(volts(words[2]) - 5) <= 0.5 && fabs(volts(words[3]) - 3.15) <= 0.45))
                        return ltc_fail(&chip->link, -EIO, module,
                                        "its analogue or digital supply is out of range");
        }
        if (r == 0)
                measurement->stack_v = stack_v;
        return r;
}

static int read_pulled_up(struct ltc681x *chip, const struct stage *stage, struct measurement *measurement) {
        int r = read_cell_words(chip);

        memcpy(chip->pulled_up, chip->words, sizeof(chip->words));
        return r;
}

static int read_pulled_down(struct ltc681x *chip, const struct stage *stage,
                            struct measurement *measurement) {
        int r = read_cell_words(chip);

        for (unsigned module = 0, below = 0; r == 0 && module < chip->modules; module++)
                for (unsigned input = 0, inputs = chip->inputs[module]; inputs >> input; input++) {
                        int up = chip->pulled_up[module][input], down = chip->words[module][input];

                        if (!has_input(inputs, input))
                                continue;
                        if (input == 0 ? up == 0 : up - down < -OPEN_WIRE_CODES)
                                measurement->open_wire = below > 0 ? below : 1;
                        below++;
                        if (inputs >> input == 1 && down == 0)
                                measurement->open_wire = below;
                }
        /* A wire that is open is tested on every scan, until it is mended. */
        if (r == 0 && !measurement->open_wire)
                chip->test_wires_at_us = io_now_us(chip->link.context.io) +
                                         chip->link.context.settings->open_wire_test_s * US_PER_S;
        return r;
}

static int read_pattern(struct ltc681x *chip, const struct stage *stage, struct measurement *measurement) {
        bool cells = stage->clear == LTC_CLRCELL;
        int r = cells ? read_cell_words(chip) : read_auxiliary_words(chip);

        for (unsigned module = 0; r == 0 && module < chip->modules; module++)
                for (unsigned i = 0; i < (cells ? chip->part->inputs : REFERENCE_WORD + 1); i++)
                        if (chip->words[module][i] != stage->pattern)
                                return ltc_fail(&chip->link, -EAGAIN, module, "it fails its self-test");
        return r;
}

static int read_diagnosis(struct ltc681x *chip, const struct stage *stage, struct measurement *measurement) {
        unsigned every_s = chip->link.context.settings->self_test_s;
        struct ltc_groups status;
        int r = ltc_read(&chip->link, LTC_RDSTATB, &status);

        for (unsigned module = 0; r == 0 && module < chip->modules; module++)
                if (status.module[module][5] & STATUS_MUX_FAILED)
                        return ltc_fail(&chip->link, -EAGAIN, module, "its multiplexer fails its self-test");
        if (r == 0)
                chip->test_chips_at_us =
                        every_s > 0 ? io_now_us(chip->link.context.io) + every_s * US_PER_S : INT64_MAX;
        return r;
}

/* The tests come last, since they disturb the inputs and overwrite the results. */
// clang-format off
static const struct stage stages[] = {
        { EVERY_SCAN, LTC_CLRCELL, LTC_ADCV,      CELLS_US,     read_cells,       0 },
        { EVERY_SCAN, LTC_CLRAUX,  LTC_ADAX,      AUXILIARY_US, read_thermistors, 0 },
        { EVERY_SCAN, 0,           LTC_ADSTAT,    STATUS_US,    read_status,      0 },
        { WIRE_TEST,  LTC_CLRCELL, LTC_ADOW_UP,   CELLS_US,     read_pulled_up,   0 },
        { WIRE_TEST,  LTC_CLRCELL, LTC_ADOW_DOWN, CELLS_US,     read_pulled_down, 0 },
        { CHIP_TEST,  LTC_CLRCELL, LTC_CVST_1,    CELLS_US,     read_pattern,     0x9555 },
        { CHIP_TEST,  LTC_CLRCELL, LTC_CVST_2,    CELLS_US,     read_pattern,     0x6AAA },
        { CHIP_TEST,  LTC_CLRAUX,  LTC_AXST_1,    AUXILIARY_US, read_pattern,     0x9555 },
        { CHIP_TEST,  0,           LTC_DIAGN,     DIAGNOSIS_US, read_diagnosis,   0 },
};
// clang-format on

/* The test current has to recharge the filter capacitor of an open tap. */
static unsigned conversions_for(const struct frontend_settings *settings, const struct stage *stage) {
        return stage->occasion == WIRE_TEST ? 1 + (unsigned) ceil(fmax(settings->filter_nf, 10) / 10) : 1;
}

static struct frontend_capabilities capabilities(const struct frontend_settings *settings, unsigned cells) {
        const struct part *part = part_of(settings);
        unsigned modules = settings->modules, inputs = settings->cell_inputs;
        int64_t frame_us = (4 + 8 * (int64_t) modules) * 8 * US_PER_S / settings->speed_hz + SPI_FRAME_GAP_US;
        struct frontend_capabilities result = {
                .max_cells = modules * part->inputs,
                .thermistor_inputs = part->gpios,
                .sensors = modules * input_count(settings->thermistors),
                .highest_cell_v = HIGHEST_CELL_V,
                .max_error_pct = 0.3,
                .bleeds = true,
                .thermistor = thermistor_window(&settings->thermistor, 0, HIGHEST_CELL_V),
                .scan_us = settings->settle_us + CELLS_US + AUXILIARY_US + STATUS_US +
                           (part->inputs / 3 + part->auxiliary_groups + 8) * frame_us,
        };

        if (settings->speed_hz > 1000000)
                result.problem = "an LTC6820 takes a speed_hz of 1000000 at most";
        if (cells < 4 * modules)
                result.problem = "each of the modules needs at least four cells for its supply";
        if (inputs &&
            (input_count(inputs) * modules != cells || inputs >> part->inputs || !has_input(inputs, 0)))
                result.problem = "cell_inputs must start at 1 and, taken once for each of the modules, add "
                                 "up to pack.cells";
        return result;
}

static bool config_matches(enum ltc_command read, const uint8_t *got, const uint8_t *wanted) {
        /* The other bits read back pins and timers. */
        static const uint8_t masks[2][LTC_GROUP_BYTES] = { { 0x05, 0xFF, 0xFF, 0xFF, 0xFF, 0x0F },
                                                           { 0xF0, 0x7F } };

        for (unsigned i = 0; i < LTC_GROUP_BYTES; i++)
                if ((got[i] ^ wanted[i]) & masks[read == LTC_RDCFGB][i])
                        return false;
        return true;
}

static int write_verified(struct ltc681x *chip, enum ltc_command write, enum ltc_command read,
                          const struct ltc_groups *wanted) {
        int r = -EAGAIN;

        for (unsigned tries = 0; r == -EAGAIN && tries < BUS_TRIES; tries++) {
                struct ltc_groups got;

                chip->link.context.health->retries += tries > 0;
                r = ltc_write(&chip->link, write, wanted);
                if (r == 0)
                        r = ltc_read(&chip->link, read, &got);
                for (unsigned module = 0; r == 0 && module < chip->modules; module++)
                        if (!config_matches(read, got.module[module], wanted->module[module]))
                                r = ltc_fail(&chip->link, -EAGAIN, module,
                                             "it does not keep its configuration");
        }
        return r == -EAGAIN ? (chip->link.context.health->problem.error = -EIO) : r;
}

/* No discharge timer is set, so two seconds of silence end all bleeding. cells may be NULL. */
static int configure(struct ltc681x *chip, const bool *cells) {
        struct ltc_groups a = { 0 }, b = { 0 };

        for (unsigned module = 0, cell = 0; module < chip->modules; module++) {
                unsigned bleeding = 0;

                for (unsigned input = 0; cells && input < chip->part->inputs; input++)
                        if (has_input(chip->inputs[module], input) && cells[cell++])
                                bleeding |= 1U << input;
                a.module[module][0] = CONFIG_GPIOS_OFF_REFERENCE_ON;
                a.module[module][4] = (uint8_t) bleeding;
                a.module[module][5] = bleeding >> 8 & 0x0F;
                b.module[module][0] = (uint8_t) (0x0F | (bleeding >> 8 & 0xF0));
                b.module[module][1] = bleeding >> 16 & 0x03;
        }

        /* B is sent even if A fails: the modules before a broken link still hear it. */
        int first = write_verified(chip, LTC_WRCFGA, LTC_RDCFGA, &a);
        int second = chip->part == &ltc6813 && first != -ETIMEDOUT
                             ? write_verified(chip, LTC_WRCFGB, LTC_RDCFGB, &b)
                             : 0;
        return second < 0 ? second : first;
}

static int begin_scan(struct ltc681x *chip) {
        const struct frontend_settings *settings = chip->link.context.settings;
        int64_t now_us = io_now_us(chip->link.context.io);
        bool slept = chip->link.active_at_us == NEVER || now_us - chip->link.active_at_us > US_PER_S;
        int r = configure(chip, NULL);

        chip->testing_wires = settings->open_wire_test_s > 0 && now_us >= chip->test_wires_at_us;
        chip->testing_chips = now_us >= chip->test_chips_at_us;
        chip->stage = chip->conversions = chip->tries = 0;
        chip->converting = true;
        return r < 0 ? r : (int) settings->settle_us + (slept ? REFERENCE_UP_US : 1);
}

static bool is_due(const struct ltc681x *chip, const struct stage *stage) {
        return stage->occasion == EVERY_SCAN ||
               (stage->occasion == WIRE_TEST ? chip->testing_wires : chip->testing_chips);
}

static int finish_stage(struct ltc681x *chip, struct measurement *measurement) {
        int r = stages[chip->stage].read(chip, &stages[chip->stage], measurement);

        chip->conversions = 0;
        if (r == -EAGAIN && ++chip->tries < BUS_TRIES) {
                chip->link.context.health->retries++;
                return 0;
        }
        chip->tries = 0;
        do
                chip->stage++;
        while (chip->stage < COUNT_OF(stages) && !is_due(chip, &stages[chip->stage]));
        return r == -EAGAIN ? (chip->link.context.health->problem.error = -EIO) : r;
}

static int step(struct ltc681x *chip, struct measurement *measurement) {
        if (!chip->converting)
                return begin_scan(chip);

        int r = chip->conversions == conversions_for(chip->link.context.settings, &stages[chip->stage])
                        ? finish_stage(chip, measurement)
                        : 0;
        if (r < 0)
                return r;
        /* A test pattern looks like 3.8 V, so it must not wait in the registers for one clear to be lost. */
        if (chip->stage == COUNT_OF(stages))
                return chip->testing_wires || chip->testing_chips ? ltc_send(&chip->link, LTC_CLRCELL) : 0;

        const struct stage *stage = &stages[chip->stage];
        if (chip->conversions++ == 0 && stage->clear)
                r = ltc_send(&chip->link, stage->clear);
        if (r == 0)
                r = ltc_send(&chip->link, stage->convert);
        return r < 0 ? r : stage->wait_us;
}

static int measure(struct frontend *frontend, struct measurement *measurement) {
        struct ltc681x *chip = (struct ltc681x *) frontend;
        int r = step(chip, measurement);

        if (r <= 0)
                chip->converting = false;
        if (r >= 0)
                return r;
        chip->link.active_at_us = NEVER;
        measurement->frontend_silent = chip->link.went_silent;
        return r;
}

static int bleed(struct frontend *frontend, const bool *cells) {
        struct ltc681x *chip = (struct ltc681x *) frontend;

        return memchr(cells, true, chip->link.context.cells) ? configure(chip, cells) : 0;
}

static int stop(struct frontend *frontend) {
        return configure((struct ltc681x *) frontend, NULL);
}

static void close_frontend(struct frontend *frontend) {
        spi_close(((struct ltc681x *) frontend)->link.spi);
        free(frontend);
}

static int open_frontend(const struct frontend_context *context, struct frontend **ret) {
        const struct frontend_settings *settings = context->settings;
        struct ltc681x *chip = malloc(sizeof(*chip));

        if (!chip)
                return -ENOMEM;
        *chip = (struct ltc681x){
                .frontend.driver = frontend_driver_at(settings->driver),
                .link = { .context = *context, .active_at_us = NEVER },
                .part = part_of(settings),
                .modules = settings->modules,
        };
        /* The cells are shared out evenly, the nearer modules taking any left over. */
        for (unsigned module = 0; module < chip->modules; module++)
                chip->inputs[module] =
                        settings->cell_inputs
                                ? settings->cell_inputs
                                : (1U << (context->cells + chip->modules - 1 - module) / chip->modules) - 1;
        *ret = &chip->frontend;
        return frontend_open_spi(context, settings->spi_mode, &chip->link.spi);
}

#define LTC681X_DRIVER(part)                                                                                 \
        {                                                                                                    \
                .name = (part), .bus = BUS_SPI,                                                              \
                .keys = { "device spi_mode modules", "speed_hz cell_inputs thermistors thermistor "          \
                                                     "settle_us filter_nf open_wire_test_s self_test_s" },   \
                .capabilities = capabilities, .open = open_frontend, .measure = measure, .bleed = bleed,     \
                .stop = stop, .close = close_frontend,                                                       \
        }

const struct frontend_driver ltc6811_driver = LTC681X_DRIVER("ltc6811");
const struct frontend_driver ltc6813_driver = LTC681X_DRIVER("ltc6813");
