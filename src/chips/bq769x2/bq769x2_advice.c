/* What a BQ769x2 can do with its settings, and what its datasheet advises against. */
#include <math.h>

#include "chips/bq769x2/bq769x2.h"

#define LOOP_SLOTS_BEYOND_CELLS 4
/* Sections 7.1 and 7.26 of the datasheet, and 13.4.1.2 of the manual. */
#define MAX_BLEED_A 0.1
#define SHUTDOWN_V 6.0

static double overcurrent_tolerance_mv(double level_mv) {
        if (level_mv < 20)
                return 2.65;
        if (level_mv <= 56)
                return 4;
        return level_mv <= 100 ? 5 : 7;
}

static double short_circuit_tolerance(double level_mv) {
        return level_mv < 20 ? 0.35 : 0.15;
}

static void find_tolerances(const struct protector_settings *settings,
                            struct protector_capabilities *result) {
        double shunt_mohm = settings->shunt_mohm, short_a = result->limits[HARD_SHORT_CIRCUIT_A];

        for (enum hard_limit limit = HARD_CHARGE_OVERCURRENT_A; limit <= HARD_DISCHARGE_OVERCURRENT_A;
             limit++)
                result->tolerances[limit] =
                        overcurrent_tolerance_mv(result->limits[limit] * shunt_mohm) / shunt_mohm;
        result->tolerances[HARD_SHORT_CIRCUIT_A] = short_a * short_circuit_tolerance(short_a * shunt_mohm);
}

static const char *pin_problem(const struct protector_settings *settings) {
        const unsigned low_side_pins = 1U << BQ_CFETOFF | 1U << BQ_DFETOFF | 1U << BQ_DCHG | 1U << BQ_DDSG;
        unsigned hot_spots = bq_hot_spot_pins(settings);

        if (settings->charge_enable_gpio.present != settings->discharge_enable_gpio.present)
                return "charge_enable_gpio and discharge_enable_gpio go together; give both or neither";
        if (hot_spots & settings->thermistors << BQ_TS1)
                return "fet_thermistor or shunt_thermistor names a pin that thermistors lists for a cell";
        if (bq_is_low_side(settings) && (hot_spots & low_side_pins))
                return "fet_thermistor or shunt_thermistor names a pin that the low-side FETs need";
        if (bq_is_low_side(settings) && settings->reg1 == 0)
                return "DCHG and DDSG are driven from REG1, so low-side FETs need reg1";
        return NULL;
}

struct protector_capabilities bq769x2_capabilities(const struct protector_settings *settings,
                                                   unsigned cells) {
        unsigned inputs = bq769x2_inputs(settings);
        struct protector_capabilities result = {
                .min_cells = MIN_CELLS,
                .max_cells = inputs,
                .thermistor_inputs = THERMISTOR_INPUTS,
                .max_error_pct = 0.5,
                .cell_error_v = CELL_ERROR_V,
                .measures_die = true,
                .measures_load = true,
                .measures_fets = bq_hot_spot_pins(settings) != 0,
                .max_predischarge_ms = BQ_MAX_PREDISCHARGE_MS,
                .refresh_us = 70 * US_PER_MS,
                /* A cell pauses for three slots of the measuring loop: its own, and its neighbours'. */
                .bleed_duty = 1 - 3.0 / (inputs + LOOP_SLOTS_BEYOND_CELLS),
                .required_inputs = 0x3 | 1U << (inputs - 1),
                .scan_us = 5 * US_PER_MS, /* at 400 kHz */
                .problem = pin_problem(settings),
        };
        struct bq_image image;

        bq_image_build(&image, settings, cells, inputs);
        result.max_current_a = fmin(SHUNT_RANGE_MV / settings->shunt_mohm, image.current_unit_a * INT16_MAX);
        for (unsigned i = 0; i < HARD_LIMIT_COUNT; i++)
                result.limits[i] = image.limits[i];
        find_tolerances(settings, &result);
        return result;
}

void bq769x2_advise(const struct protector_settings *settings, struct chip_advice *advice) {
        unsigned thermistor_pins = bq_hot_spot_pins(settings) | settings->thermistors << BQ_TS1;

        chip_advise_on_supply(advice, advice->cells, SHUTDOWN_V,
                              "it shuts down, and stays down until it is woken");
        if (!settings->external_bleed_switches)
                chip_advise_on_bleeding(advice, MAX_BLEED_A);
        if (has_input(thermistor_pins, BQ_TS2))
                chip_warn(advice, "protector.thermistors",
                          "a thermistor on TS2 keeps the chip from shutting down fully, and then only a "
                          "charger wakes it; use another pin");
        if (settings->alert_gpio.present && !settings->alert_gpio.active_low && settings->reg1 == 0)
                chip_warn(advice, "protector.alert_gpio",
                          "an active-high ALERT is driven from REG1, which is off from the factory, so trips "
                          "may wait for the next scan; use active_low with a pull-up, or set protector.reg1");
}
