/* Reads and judges the result of each stage of an LTC681x's scan. */
#include <math.h>
#include <string.h>

#include "chips/ltc681x/ltc681x.h"

/* 400 mV, by the datasheet's "Open Wire Check". */
#define OPEN_WIRE_CODES 4000
/* The widest window of any part. */
#define MIN_USABLE_REFERENCE_V 2.985
#define MAX_USABLE_REFERENCE_V 3.015

static int read_words(struct ltc681x *chip, const enum ltc_command *commands, unsigned groups) {
        for (unsigned group = 0; group < groups; group++) {
                struct ltc_groups read;
                int r = ltc_read(&chip->link, commands[group], &read);

                if (r < 0)
                        return r;
                for (unsigned module = 0; module < chip->modules; module++) {
                        if (ltc_word(read.module[module], 0) > LTC_MAX_CODE)
                                return ltc_fail(&chip->link, -EAGAIN, module,
                                                "it gives no result for a conversion");
                        for (unsigned i = 0; i < LTC_GROUP_WORDS; i++)
                                chip->words[module][LTC_GROUP_WORDS * group + i] =
                                        ltc_word(read.module[module], i);
                }
        }
        return 0;
}

static int read_cell_words(struct ltc681x *chip) {
        static const enum ltc_command commands[LTC_MAX_INPUTS / LTC_GROUP_WORDS] = { LTC_RDCVA, LTC_RDCVB,
                                                                                     LTC_RDCVC, LTC_RDCVD,
                                                                                     LTC_RDCVE, LTC_RDCVF };

        return read_words(chip, commands, chip->part->inputs / LTC_GROUP_WORDS);
}

static int read_auxiliary_words(struct ltc681x *chip) {
        static const enum ltc_command commands[] = { LTC_RDAUXA, LTC_RDAUXB, LTC_RDAUXC, LTC_RDAUXD };
        bool uses_upper_gpios = chip->link.context.settings->thermistors >> LTC_AUX_AB_GPIOS;

        return read_words(chip, commands,
                          uses_upper_gpios ? chip->part->auxiliary_groups : LTC_AUX_AB_GROUPS);
}

static double volts(uint16_t code) {
        return code > LTC_MAX_CODE ? NAN : code * LTC_CODE_V;
}

static bool is_within(uint16_t code, double min_v, double max_v) {
        return code >= lround(min_v / LTC_CODE_V) && code <= lround(max_v / LTC_CODE_V);
}

int ltc_read_cells(struct ltc681x *chip, struct measurement *measurement) {
        int r = read_cell_words(chip);

        if (r < 0)
                return r;
        for (unsigned module = 0, cell = 0; module < chip->modules; module++)
                for (unsigned input = 0; input < chip->part->inputs; input++)
                        if (has_input(chip->inputs[module], input))
                                measurement->cell_v[cell++] = volts(chip->words[module][input]);
        return 0;
}

static unsigned word_of_gpio(unsigned gpio) {
        return gpio < LTC_AUX_REF ? gpio : gpio + 1;
}

/* The second reference, measured against the first, shows that neither has drifted. Just outside its part's
 * window a module still reads within a few millivolts, which is no reason to switch a pack off. */
static int check_reference(struct ltc681x *chip, unsigned module) {
        const struct frontend_context *context = &chip->link.context;
        uint16_t code = chip->words[module][LTC_AUX_REF];

        if (is_within(code, chip->part->min_reference_v, chip->part->max_reference_v))
                return 0;
        if (!is_within(code, MIN_USABLE_REFERENCE_V, MAX_USABLE_REFERENCE_V))
                return ltc_fail(&chip->link, -EIO, module, "its two references disagree");
        context->health->notice = (struct chip_problem){
                .error = -ECANCELED,
                .device = context->settings->device,
                .cause = "its two references disagree by more than this part's may: check frontend.driver, "
                         "or replace it",
                .module = module + 1,
        };
        return 0;
}

int ltc_read_thermistors(struct ltc681x *chip, struct measurement *measurement) {
        const struct frontend_settings *settings = chip->link.context.settings;
        struct thermistor_window window = thermistor_window(&settings->thermistor, 0, LTC_MAX_CELL_V);
        int r = read_auxiliary_words(chip);

        if (r < 0)
                return r;
        for (unsigned module = 0, sensor = 0; module < chip->modules; module++) {
                const uint16_t *words = chip->words[module];

                r = check_reference(chip, module);
                if (r < 0)
                        return r;
                for (unsigned gpio = 0; gpio < chip->part->gpios; gpio++)
                        if (has_input(settings->thermistors, gpio))
                                thermistor_record(&settings->thermistor, window,
                                                  volts(words[word_of_gpio(gpio)]), measurement, sensor++);
        }
        return 0;
}

static bool supplies_are_sound(const uint16_t *status) {
        return is_within(status[LTC_STATUS_VA], LTC_MIN_VA_V, LTC_MAX_VA_V) &&
               is_within(status[LTC_STATUS_VD], LTC_MIN_VD_V, LTC_MAX_VD_V);
}

int ltc_read_status(struct ltc681x *chip, struct measurement *measurement) {
        static const enum ltc_command commands[] = { LTC_RDSTATA, LTC_RDSTATB };
        int r = read_words(chip, commands, COUNT_OF(commands));
        double stack_v = 0;

        if (r < 0)
                return r;
        for (unsigned module = 0; module < chip->modules; module++) {
                const uint16_t *words = chip->words[module];
                double die_c = words[LTC_STATUS_ITMP] / chip->part->codes_per_k - chip->part->zero_c_in_k;

                stack_v += volts(words[LTC_STATUS_SC]) * chip->part->sum_gain;
                measurement->die_c = fmax(measurement->die_c, die_c);
                if (words[LTC_STATUS_LAST] >> 8 & LTC_STBR5_THSD)
                        measurement->trips.live |= FAULT_BIT(FAULT_DIE_OVERTEMPERATURE);
                if (!supplies_are_sound(words))
                        return ltc_fail(&chip->link, -EIO, module,
                                        "its analogue or digital supply is out of range");
        }
        measurement->stack_v = stack_v;
        return 0;
}

int ltc_read_pulled_up(struct ltc681x *chip, struct measurement *measurement) {
        int r = read_cell_words(chip);

        memcpy(chip->pulled_up, chip->words, sizeof(chip->words));
        return r;
}

static bool lower_wire_is_open(const struct ltc681x *chip, unsigned module, unsigned input) {
        int up = chip->pulled_up[module][input], down = chip->words[module][input];

        return input == 0 ? up == 0 : up - down < -OPEN_WIRE_CODES;
}

static void find_open_wire(const struct ltc681x *chip, struct measurement *measurement) {
        unsigned cells_below = 0;

        for (unsigned module = 0; module < chip->modules; module++)
                for (unsigned input = 0; input < chip->part->inputs; input++) {
                        bool is_top = chip->inputs[module] >> input == 1;

                        if (!has_input(chip->inputs[module], input))
                                continue;
                        if (lower_wire_is_open(chip, module, input))
                                measurement->open_wire = cells_below > 0 ? cells_below : 1;
                        cells_below++;
                        if (is_top && chip->words[module][input] == 0)
                                measurement->open_wire = cells_below;
                }
}

int ltc_read_pulled_down(struct ltc681x *chip, struct measurement *measurement) {
        const struct frontend_context *context = &chip->link.context;
        int r = read_cell_words(chip);

        if (r < 0)
                return r;
        find_open_wire(chip, measurement);
        /* A wire that is open is tested on every scan, until it is mended. */
        if (!measurement->open_wire)
                chip->test_wires_at_us =
                        io_now_us(context->io) + context->settings->open_wire_test_s * US_PER_S;
        return 0;
}

static int check_pattern(struct ltc681x *chip, unsigned words, uint16_t pattern) {
        for (unsigned module = 0; module < chip->modules; module++)
                for (unsigned i = 0; i < words; i++)
                        if (chip->words[module][i] != pattern)
                                return ltc_fail(&chip->link, -EAGAIN, module, "it fails its self-test");
        return 0;
}

int ltc_read_cell_test_1(struct ltc681x *chip, struct measurement *measurement) {
        int r = read_cell_words(chip);

        return r < 0 ? r : check_pattern(chip, chip->part->inputs, LTC_ST_1_PATTERN);
}

int ltc_read_cell_test_2(struct ltc681x *chip, struct measurement *measurement) {
        int r = read_cell_words(chip);

        return r < 0 ? r : check_pattern(chip, chip->part->inputs, LTC_ST_2_PATTERN);
}

int ltc_read_auxiliary_test(struct ltc681x *chip, struct measurement *measurement) {
        int r = read_auxiliary_words(chip);

        return r < 0 ? r : check_pattern(chip, LTC_AUX_AB_GROUPS * LTC_GROUP_WORDS, LTC_ST_1_PATTERN);
}

int ltc_read_diagnosis(struct ltc681x *chip, struct measurement *measurement) {
        const struct frontend_context *context = &chip->link.context;
        struct ltc_groups status;
        int r = ltc_read(&chip->link, LTC_RDSTATB, &status);

        if (r < 0)
                return r;
        for (unsigned module = 0; module < chip->modules; module++)
                if (status.module[module][LTC_STBR5] & LTC_STBR5_MUXFAIL)
                        return ltc_fail(&chip->link, -EAGAIN, module, "its multiplexer fails its self-test");
        chip->test_chips_at_us = INT64_MAX;
        if (context->settings->self_test_s > 0)
                chip->test_chips_at_us = io_now_us(context->io) + context->settings->self_test_s * US_PER_S;
        return 0;
}
