#include "chips/bq769x2/bq769x2_image.h"

#include <math.h>
#include <string.h>

#define VOLTAGE_STEP_V 0.0506
#define DELAY_STEP_MS 3.3
#define SHUNT_STEP_MV 2.0
#define SHORT_DELAY_STEP_US 15.0
#define TEMPERATURE_HYSTERESIS_C 5
#define PREDISCHARGE_STEP_MS 10.0
#define PREDISCHARGE_STEP_V 0.01
#define RECOVERY_S 3
#define SHORT_RECOVERY_S 5
#define DIE_TRIP_C 80 /* five under the chip's automatic shutdown */
#define CC_GAIN_MOHM 7.5684
#define CAPACITY_GAIN_FACTOR 298261.6178
/* Keeps a limit that is exactly a step from being rounded to the next. */
#define ROUNDING_SLACK 1e-9

static void put(struct bq_image *image, uint16_t address, uint8_t length, int value) {
        uint32_t mask = UINT32_MAX >> (32 - 8 * length);

        image->settings[image->count++] = (struct bq_setting){ address, length, (uint32_t) value & mask };
}

static void put_float(struct bq_image *image, uint16_t address, float value) {
        int32_t bits;

        memcpy(&bits, &value, sizeof(bits));
        put(image, address, sizeof(bits), bits);
}

/* A value that follows from a wrong setting is NaN, and gives the lowest step. */
static int steps_down(double steps, int low, int high) {
        return (int) fmin(fmax(floor(steps + ROUNDING_SLACK), low), high);
}

static int steps_up(double steps, int low, int high) {
        return (int) fmin(fmax(ceil(steps - ROUNDING_SLACK), low), high);
}

static int delay_steps(struct bq_image *image, const double *wanted, enum hard_limit limit, int most) {
        int steps = steps_down(wanted[limit] / DELAY_STEP_MS - 2, 1, most);

        image->limits[limit] = (steps + 2) * DELAY_STEP_MS;
        return steps;
}

static unsigned pin_of_choice(unsigned choice) {
        static const enum bq_pin pins[] = { BQ_CFETOFF, BQ_DFETOFF, BQ_TS1,  BQ_TS2,
                                            BQ_TS3,     BQ_HDQ,     BQ_DCHG, BQ_DDSG };

        return choice == 0 ? 0 : 1U << pins[choice - 1];
}

unsigned bq_hot_spot_pins(const struct protector_settings *settings) {
        return pin_of_choice(settings->fet_thermistor) | pin_of_choice(settings->shunt_thermistor);
}

static void put_regulator(struct bq_image *image, unsigned choice) {
        /* For 1.8, 2.5, 3.0, 3.3 and 5 V. */
        static const int codes[] = { 0, 4, 5, 6, 7 };

        if (choice == 0)
                return;
        put(image, BQ_REG12_CONFIG, 1, BQ_REG1_ENABLED | codes[choice - 1] << 1);
        put(image, BQ_REG0_CONFIG, 1, BQ_REG0_ENABLED);
}

static void put_enables(struct bq_image *image, const struct protector_settings *settings) {
        const int on_cells = BQ_B_OTC | BQ_B_OTD | BQ_B_UTC | BQ_B_UTD;
        const int on_board = BQ_B_OTINT | (bq_hot_spot_pins(settings) ? BQ_B_OTF : 0);

        put(image, BQ_ENABLED_PROTECTIONS_A, 1, BQ_A_SCD | BQ_A_OCD1 | BQ_A_OCC | BQ_A_COV | BQ_A_CUV);
        put(image, BQ_ENABLED_PROTECTIONS_B, 1, on_board | (settings->thermistors ? on_cells : 0));
        put(image, BQ_ENABLED_PROTECTIONS_C, 1, BQ_C_SCDL | (settings->host_watchdog_s ? BQ_C_HWDF : 0));
        /* Each fault opens only the FET that makes it worse. Any other values for group A would delay the FET
         * by 250 ms. */
        put(image, BQ_CHG_FET_PROTECTIONS_A, 1, BQ_A_OCC | BQ_A_COV);
        put(image, BQ_CHG_FET_PROTECTIONS_B, 1, on_board | BQ_B_OTC | BQ_B_UTC);
        put(image, BQ_CHG_FET_PROTECTIONS_C, 1, BQ_C_HWDF);
        put(image, BQ_DSG_FET_PROTECTIONS_A, 1, BQ_A_SCD | BQ_A_OCD2 | BQ_A_OCD1 | BQ_A_CUV);
        put(image, BQ_DSG_FET_PROTECTIONS_B, 1, on_board | BQ_B_OTD | BQ_B_UTD);
        put(image, BQ_DSG_FET_PROTECTIONS_C, 1, BQ_C_SCDL | BQ_C_HWDF);
        put(image, BQ_DEFAULT_ALARM_MASK, 2, BQ_ALARM_MASK);
}

static void put_voltage_limits(struct bq_image *image, const double *wanted) {
        int under = steps_up(wanted[HARD_UNDERVOLTAGE_V] / VOLTAGE_STEP_V, 20, 80);
        int over = steps_down(wanted[HARD_OVERVOLTAGE_V] / VOLTAGE_STEP_V, 20, 110);
        int delay = delay_steps(image, wanted, HARD_VOLTAGE_DELAY_MS, 2047);

        image->limits[HARD_UNDERVOLTAGE_V] = under * VOLTAGE_STEP_V;
        image->limits[HARD_OVERVOLTAGE_V] = over * VOLTAGE_STEP_V;
        put(image, BQ_CUV_THRESHOLD, 1, under);
        put(image, BQ_CUV_DELAY, 2, delay);
        put(image, BQ_COV_THRESHOLD, 1, over);
        put(image, BQ_COV_DELAY, 2, delay);
        /* The least hysteresis: bmsd holds the path open until its own release level. */
        put(image, BQ_CUV_HYSTERESIS, 1, 2);
        put(image, BQ_COV_HYSTERESIS, 1, 2);
}

static void put_short_circuit_limit(struct bq_image *image, const struct protector_settings *settings) {
        static const double levels_mv[] = { 10,  20,  40,  60,  80,  100, 125, 150,
                                            175, 200, 250, 300, 350, 400, 450, 500 };
        double wanted_mv = settings->limits[HARD_SHORT_CIRCUIT_A] * settings->shunt_mohm + ROUNDING_SLACK;
        int delay =
                steps_down(settings->limits[HARD_SHORT_CIRCUIT_DELAY_US] / SHORT_DELAY_STEP_US + 1, 1, 31);
        int level = COUNT_OF(levels_mv) - 1;

        while (level > 0 && levels_mv[level] > wanted_mv)
                level--;
        image->limits[HARD_SHORT_CIRCUIT_A] = levels_mv[level] / settings->shunt_mohm;
        image->limits[HARD_SHORT_CIRCUIT_DELAY_US] = (delay - 1) * SHORT_DELAY_STEP_US;
        put(image, BQ_SCD_THRESHOLD, 1, level);
        put(image, BQ_SCD_DELAY, 1, delay);
}

static void put_current_limits(struct bq_image *image, const struct protector_settings *settings) {
        double step_a = SHUNT_STEP_MV / settings->shunt_mohm;
        int charge = steps_down(settings->limits[HARD_CHARGE_OVERCURRENT_A] / step_a, 2, 62);
        int discharge = steps_down(settings->limits[HARD_DISCHARGE_OVERCURRENT_A] / step_a, 2, 100);
        int delay = delay_steps(image, settings->limits, HARD_OVERCURRENT_DELAY_MS, 127);
        int recovery_ma = steps_down(1000 * step_a / 4, 1, INT16_MAX);

        image->limits[HARD_CHARGE_OVERCURRENT_A] = charge * step_a;
        image->limits[HARD_DISCHARGE_OVERCURRENT_A] = discharge * step_a;
        put(image, BQ_OCC_THRESHOLD, 1, charge);
        put(image, BQ_OCC_DELAY, 1, delay);
        put(image, BQ_OCD1_THRESHOLD, 1, discharge);
        put(image, BQ_OCD1_DELAY, 1, delay);
        put_short_circuit_limit(image, settings);
        /* From the factory only a reverse current ends an overcurrent; here its absence does. */
        put(image, BQ_OCC_RECOVERY_THRESHOLD, 2, recovery_ma);
        put(image, BQ_OCD_RECOVERY_THRESHOLD, 2, -recovery_ma);
        put(image, BQ_SCD_RECOVERY_TIME, 1, SHORT_RECOVERY_S);
        put(image, BQ_SCDL_LATCH_LIMIT, 1,
            1); /* the first short circuit latches: the chip must not retry by itself */
}

static void put_temperature(struct bq_image *image, uint16_t address, int trip_c, int delay_s,
                            int recovery_c) {
        put(image, address, 1, trip_c);
        put(image, (uint16_t) (address + 1), 1, delay_s);
        put(image, (uint16_t) (address + 2), 1, recovery_c);
}

static void put_temperature_limits(struct bq_image *image, const struct protector_settings *settings) {
        const double *wanted = settings->limits;
        int delay_s = steps_down(wanted[HARD_TEMPERATURE_DELAY_MS] / 1000, 0, 255);
        int charge_hot_c = steps_down(wanted[HARD_CHARGE_OVERTEMPERATURE_C], -35, 120);
        int discharge_hot_c = steps_down(wanted[HARD_DISCHARGE_OVERTEMPERATURE_C], -35, 120);
        int charge_cold_c = steps_up(wanted[HARD_CHARGE_UNDERTEMPERATURE_C], -40, 115);
        int discharge_cold_c = steps_up(wanted[HARD_DISCHARGE_UNDERTEMPERATURE_C], -40, 115);

        if (settings->thermistors) {
                put_temperature(image, BQ_OTC_THRESHOLD, charge_hot_c, delay_s,
                                charge_hot_c - TEMPERATURE_HYSTERESIS_C);
                put_temperature(image, BQ_OTD_THRESHOLD, discharge_hot_c, delay_s,
                                discharge_hot_c - TEMPERATURE_HYSTERESIS_C);
        }
        if (bq_hot_spot_pins(settings))
                put_temperature(image, BQ_OTF_THRESHOLD, (int) settings->fet_overtemperature_c, 2,
                                (int) settings->fet_overtemperature_c - TEMPERATURE_HYSTERESIS_C);
        put_temperature(image, BQ_OTINT_THRESHOLD, DIE_TRIP_C, 2, DIE_TRIP_C - TEMPERATURE_HYSTERESIS_C);
        if (!settings->thermistors)
                return;
        put_temperature(image, BQ_UTC_THRESHOLD, charge_cold_c, delay_s,
                        charge_cold_c + TEMPERATURE_HYSTERESIS_C);
        put_temperature(image, BQ_UTD_THRESHOLD, discharge_cold_c, delay_s,
                        discharge_cold_c + TEMPERATURE_HYSTERESIS_C);
        image->limits[HARD_CHARGE_OVERTEMPERATURE_C] = charge_hot_c;
        image->limits[HARD_DISCHARGE_OVERTEMPERATURE_C] = discharge_hot_c;
        image->limits[HARD_CHARGE_UNDERTEMPERATURE_C] = charge_cold_c;
        image->limits[HARD_DISCHARGE_UNDERTEMPERATURE_C] = discharge_cold_c;
        image->limits[HARD_TEMPERATURE_DELAY_MS] = delay_s * 1000;
}

/* Negative for a pin that is left as it is. */
static int pin_config(const struct protector_settings *settings, enum bq_pin pin) {
        const int driven = BQ_PIN_OWN_FUNCTION | BQ_PIN_DRIVES_HIGH | BQ_PIN_FROM_REG1;

        if (has_input(bq_hot_spot_pins(settings), pin))
                return BQ_PIN_THERMISTOR | BQ_THERMISTOR_ON_FET;
        if (pin >= BQ_TS1 && pin <= BQ_TS3)
                return has_input(settings->thermistors, pin - BQ_TS1)
                               ? BQ_PIN_THERMISTOR | BQ_THERMISTOR_ON_CELL
                               : 0;
        if (pin == BQ_ALERT && settings->alert_gpio.present)
                return settings->alert_gpio.active_low ? BQ_PIN_OWN_FUNCTION | BQ_PIN_ACTIVE_LOW : driven;
        if (!bq_is_low_side(settings))
                return -1;
        /* All four are active while their FET is off, so low means off. */
        if (pin == BQ_CFETOFF || pin == BQ_DFETOFF)
                return BQ_PIN_OWN_FUNCTION | BQ_PIN_ACTIVE_LOW;
        return pin == BQ_DCHG || pin == BQ_DDSG ? driven | BQ_PIN_ACTIVE_LOW : -1;
}

static void put_fet_options(struct bq_image *image, const struct fet_wiring *fets) {
        int options = BQ_FETS_HOST_MAY_CONTROL | BQ_FETS_CHIP_MAY_CONTROL | BQ_FETS_START_OFF;

        if (!fets->in_parallel)
                options |= BQ_FETS_IN_SERIES;
        if (fets->predischarge_ms > 0)
                options |= BQ_FETS_PREDISCHARGE;
        put(image, BQ_FET_OPTIONS, 1, options);
        if (fets->predischarge_ms == 0)
                return;
        /* Neither may be 0, which would mean no timeout, or no watching of the voltage. */
        put(image, BQ_PREDISCHARGE_TIMEOUT, 1,
            steps_down(fets->predischarge_ms / PREDISCHARGE_STEP_MS, 1, 255));
        put(image, BQ_PREDISCHARGE_STOP_DELTA, 1,
            steps_down(fets->predischarge_within_v / PREDISCHARGE_STEP_V, 1, 255));
}

static void put_pins_and_units(struct bq_image *image, const struct protector_settings *settings) {
        static const double units_a[] = { 0.0001, 0.001, 0.01, 0.1 };
        int unit = 1;

        while (unit < 3 && units_a[unit] * INT16_MAX < settings->current_range_a)
                unit++;
        image->current_unit_a = units_a[unit];
        for (enum bq_pin pin = 0; pin < BQ_PIN_COUNT; pin++)
                if (pin_config(settings, pin) >= 0)
                        put(image, (uint16_t) (BQ_CFETOFF_PIN_CONFIG + pin), 1, pin_config(settings, pin));
        put(image, BQ_DA_CONFIGURATION, 1, BQ_DA_CENTIVOLTS | unit);
        put(image, BQ_VCELL_MODE, 2, (int) image->cell_inputs);
}

void bq_image_build(struct bq_image *image, const struct protector_settings *settings, unsigned cells,
                    unsigned part_inputs) {
        double gain = CC_GAIN_MOHM / settings->shunt_mohm;

        /* The top input must carry a cell, so a short pack skips the ones below it. */
        *image = (struct bq_image){ .cell_inputs = settings->cell_inputs };
        if (!image->cell_inputs && cells <= part_inputs)
                image->cell_inputs = ((1U << (cells - 1)) - 1) | 1U << (part_inputs - 1);
        for (unsigned i = 0; i < HARD_LIMIT_COUNT; i++)
                image->limits[i] = NAN;

        put_float(image, BQ_CC_GAIN, (float) gain);
        put_float(image, BQ_CAPACITY_GAIN, (float) (gain * CAPACITY_GAIN_FACTOR));
        put(image, BQ_POWER_CONFIG, 2, BQ_POWER_FACTORY & ~BQ_POWER_SLEEP); /* it would drop the charge FET */
        put_regulator(image, settings->reg1);
        put_enables(image, settings);
        put_voltage_limits(image, settings->limits);
        put_current_limits(image, settings);
        put_temperature_limits(image, settings);
        put(image, BQ_RECOVERY_TIME, 1, RECOVERY_S);
        if (settings->host_watchdog_s)
                put(image, BQ_HWD_DELAY, 2, (int) settings->host_watchdog_s);
        put_pins_and_units(image, settings);
        put_fet_options(image, &settings->fets);
        put(image, BQ_BALANCING_CONFIGURATION, 1, 0); /* only the host balances */
        put(image, BQ_CELL_BALANCE_INTERVAL, 1, BQ_BALANCE_TIMEOUT_S);
        put(image, BQ_MANUFACTURING_STATUS_INIT, 2, BQ_MANUFACTURING_FET_EN | BQ_MANUFACTURING_PF_EN);
}

bool bq_image_equal(const struct bq_image *a, const struct bq_image *b) {
        for (unsigned i = 0; a->count == b->count && i < a->count; i++)
                if (a->settings[i].address != b->settings[i].address ||
                    a->settings[i].value != b->settings[i].value)
                        return false;
        return a->count == b->count;
}
