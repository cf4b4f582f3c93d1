/* MAX14920 and MAX14921: every cell is held on a capacitor at one instant, then routed in turn to an ADC. */
#include "chips/max1492x/max1492x.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/budget.h"

/* What may be left of a step after sampling. The evaluation kit leaves 0.0013. */
#define MAX_RESIDUE 0.002
/* The balance driver draws 6.5 mA at 4.5 V. */
#define MAX_CELL_V 4.5
#define DRIVER_OHM 692.0
#define MAX_SWITCH_OHM 150.0
#define RECOVERED_V 0.0005
#define MIN_SUPPLY_V 6.0
#define OWN_ERROR_PCT 0.3
#define CALIBRATION_US 8100
#define READY_POLL_US 2000
#define READY_POLLS 25
#define SPARE_HOLDS 3
#define SHORTING_US_PER_UF 40000
#define PARASITIC_GAIN 128
#define THERMISTOR_AGREEMENT_V 0.005
#define THERMISTOR_JUMP_V 0.1
/* The stack is not held, so it carries the load's ripple. */
#define STACK_AGREEMENT_V 0.05
#define STACK_RATIO_SHIFT_V 0.01
#define COLLAPSED_SHARE 0.85
#define MAX_RESAMPLES 2
#define PARTING_V 0.003
/* More than a step of the load parts them. */
#define DRIVER_PARTING_V 0.2

/* A slow ADC cannot read every cell before they droop too far, and needs several holds. */
static unsigned planned_holds(const struct frontend_settings *settings, unsigned cells) {
        int64_t cells_per_hold =
                (max1492x_max_hold_us(settings) - MAX1492X_LEVEL_SHIFT_US) / max1492x_reading_us(settings);

        return cells_per_hold < 1 ? cells : (unsigned) ((cells + cells_per_hold - 1) / cells_per_hold);
}

static struct frontend_capabilities capabilities(const struct frontend_settings *settings, unsigned cells) {
        struct adc_capabilities adc = adc_capabilities(&settings->adc);
        double ceiling_v = fmin(adc.full_scale_v, MAX1492X_CEILING_V);
        unsigned sensors = input_count(settings->thermistors);
        int64_t sampling_us = planned_holds(settings, cells) *
                              (settings->sampling_ms * US_PER_MS + MAX1492X_LEVEL_SHIFT_US);
        struct frontend_capabilities result = {
                .max_cells = frontend_driver_at(settings->driver) == &max14920_driver ? 12 : 16,
                .thermistor_inputs = MAX1492X_THERMISTORS,
                .sensors = sensors,
                .highest_cell_v = ceiling_v,
                .max_error_pct = OWN_ERROR_PCT + adc.max_error_pct,
                .noisy = adc.noisy,
                .bleeds = true,
                .wait_us = settings->sampling_ms * US_PER_MS,
                .thermistor = thermistor_window(&settings->thermistor, 0, ceiling_v),
                .scan_us = sampling_us + (settings->verify ? 2 : 1) *
                                                 ((cells + sensors + 1) * max1492x_reading_us(settings) +
                                                  MAX1492X_STACK_SETTLE_US),
        };

        if (settings->speed_hz > 4800000)
                result.problem = "a MAX1492x takes a speed_hz of 4800000 at most";
        if (max1492x_max_hold_us(settings) < MAX1492X_LEVEL_SHIFT_US + 2 * max1492x_reading_us(settings))
                result.problem = "the cells would droop by more than max_droop_v before the ADC has read "
                                 "one; raise that, or speed the ADC up";
        return result;
}

/* A balance driver empties its cell's capacitor and lifts both neighbours'. They share their tap resistors,
 * so the slowest mode of that ladder has four of them in its time constant. */
static int64_t recovery_us(const struct frontend_settings *settings) {
        double time_constant_us = (4 * settings->filter_ohm + 2 * MAX_SWITCH_OHM) * settings->capacitance_uf;
        double upset_v = MAX_CELL_V * 2 * settings->filter_ohm / (2 * settings->filter_ohm + DRIVER_OHM);

        return upset_v > RECOVERED_V ? llround(time_constant_us * log(upset_v / RECOVERED_V)) : 0;
}

static void advise(const struct frontend_settings *settings, struct chip_advice *advice) {
        double residue =
                sampling_residue(settings->filter_ohm, settings->capacitance_uf, settings->sampling_ms);
        double residue_a_us = sampling_residue(settings->filter_ohm, settings->capacitance_uf, 0.001);

        if (residue > MAX_RESIDUE)
                chip_warn(advice, "frontend.sampling_ms",
                          "sampling_ms = %u is too short for filter_ohm = %g and capacitance_uf = %g: a "
                          "reading shows only %.1f %% of a change; use %.0f or more",
                          settings->sampling_ms, settings->filter_ohm, settings->capacitance_uf,
                          100 * (1 - residue), ceil(log(MAX_RESIDUE) / log(residue_a_us) / 1000));
        int64_t scan_us = capabilities(settings, advice->cells).scan_us + recovery_us(settings) -
                          settings->sampling_ms * US_PER_MS;
        if (advice->bleeds && scan_us > advice->scan_interval_us)
                chip_warn(advice, "scan.interval_ms",
                          "after bleeding, the cells take %.0f ms to read true with this filter_ohm and "
                          "capacitance_uf, so scans are late while it balances; use a scan.interval_ms of "
                          "%.0f or more",
                          (double) recovery_us(settings) / US_PER_MS,
                          ceil(1.25 * (double) scan_us / US_PER_MS));
        chip_advise_on_supply(advice, advice->cells, MIN_SUPPLY_V,
                              "an empty pack cannot be measured or charged");
        if (advice->bleeds && !settings->enable_gpio.present)
                chip_warn(advice, "balancing.enabled",
                          "without frontend.enable_gpio, nothing can stop the bleeding if SPI fails");
}

static int set_sample(struct max1492x *chip) {
        return frontend_set_line(&chip->context, chip->sample, &chip->context.settings->sample_gpio, true);
}

/* Samples the cells or, for the parasitic calibration, a short circuit. */
static int sample(struct max1492x *chip) {
        const struct frontend_settings *settings = chip->context.settings;
        bool shorted = settings->parasitic_calibration && !chip->parasitics_known;
        int r = max1492x_exchange_with_retries(chip,
                                               shorted ? MAX1492X_PARASITIC_CALIBRATION : MAX1492X_STACK);

        if (r == 0)
                r = set_sample(chip);
        chip->phase = shorted ? PHASE_SHORTED : PHASE_SAMPLING;
        if (r < 0)
                return r;

        double wait_us = settings->sampling_ms * 1000.0;
        if (shorted)
                return (int) fmax(wait_us, SHORTING_US_PER_UF * settings->capacitance_uf);
        if (chip->has_bled)
                wait_us = fmax(wait_us, (double) recovery_us(settings));
        chip->has_bled = false;
        return (int) wait_us;
}

static int sample_every_cell(struct max1492x *chip) {
        for (unsigned i = 0; i < chip->context.cells; i++)
                chip->cell_v[i] = NAN;
        chip->spare_holds = SPARE_HOLDS;
        return sample(chip);
}

/* A flipped bit in the bleeding word turns a balance driver on, which moves its cell against the others. */
static double parting_v(const struct max1492x *chip, const double *earlier_v) {
        double moved_v[MAX1492X_INPUTS];

        for (unsigned i = 0; i < chip->context.cells; i++)
                moved_v[i] = chip->cell_v[i] - earlier_v[i];

        struct extremes moved = extremes_of(moved_v, chip->context.cells);
        return moved.complete ? moved.highest - moved.lowest : 0;
}

/* A flipped bit in the sampling word spoils every cell alike, and both readings of each. It shows
 * as a jump of their sum against the stack, which is not sampled. So does a load step. */
static bool first_sample_is_suspect(const struct max1492x *chip, double sum_v, double stack_v) {
        double jump_v = fabs(sum_v - chip->stack_ratio * stack_v);

        if (jump_v > fmax(STACK_RATIO_SHIFT_V, 6 * chip->adc.step_v * chip->capabilities.max_cells))
                return true;
        return parting_v(chip, chip->previous_v) > fmax(PARTING_V, 6 * chip->adc.step_v);
}

static bool sample_is_suspect(const struct max1492x *chip, double sum_v, double stack_v) {
        const struct frontend_settings *settings = chip->context.settings;

        if (!settings->verify || planned_holds(settings, chip->context.cells) > 1)
                return false;
        /* No flipped bit moves the stack, and a short circuit cannot wait for another sample. */
        if (stack_v < COLLAPSED_SHARE * extremes_of(chip->previous_v, chip->context.cells).sum)
                return false;
        if (chip->resamples == 0)
                return first_sample_is_suspect(chip, sum_v, stack_v);
        if (chip->resamples == MAX_RESAMPLES)
                return false;
        /* A second sample may be spoilt too, and is then far from both the first and the last scan. */
        return fmin(parting_v(chip, chip->previous_v), parting_v(chip, chip->doubted_v)) > DRIVER_PARTING_V;
}

static int resample(struct max1492x *chip) {
        chip->resamples++;
        chip->divided_stack_v = NAN;
        chip->has_bled = parting_v(chip, chip->previous_v) > DRIVER_PARTING_V;
        memcpy(chip->doubted_v, chip->cell_v, sizeof(chip->doubted_v));
        chip->context.health->retries++;
        return sample_every_cell(chip);
}

/* Clears *all_alike if one differs from the stack's reading. */
static int read_thermistors(struct max1492x *chip, struct measurement *measurement, double divided_v,
                            bool *all_alike) {
        const struct frontend_settings *settings = chip->context.settings;
        bool has_jumped = false;

        for (unsigned i = 0, sensor = 0; i < MAX1492X_THERMISTORS; i++) {
                double volts = chip->thermistor_v[i];

                if (!has_input(settings->thermistors, i))
                        continue;
                int r = max1492x_read_live(chip, MAX1492X_T_BUFFERED(i + 1), MAX1492X_SETTLE_US,
                                           THERMISTOR_AGREEMENT_V, &volts);
                /* The buffer cannot go low enough to tell a very hot thermistor from a shorted one. */
                if (r == 0 && volts <= MAX1492X_FLOOR_V)
                        r = max1492x_read_live(chip, MAX1492X_T_DIRECT(i + 1), MAX1492X_STACK_SETTLE_US,
                                               THERMISTOR_AGREEMENT_V, &volts);
                if (r < 0)
                        return r;
                has_jumped = has_jumped || fabs(volts - chip->thermistor_v[i]) > THERMISTOR_JUMP_V;
                chip->thermistor_v[i] = volts;
                *all_alike = *all_alike && volts == divided_v;
                thermistor_record(&settings->thermistor, chip->capabilities.thermistor, volts, measurement,
                                  sensor++);
        }
        /* A bus that has just died with zeros gives a good status, and leaves the ADC on an earlier input. */
        if (!has_jumped)
                return 0;
        chip->phase = PHASE_IDLE;
        return max1492x_exchange_with_retries(chip, MAX1492X_STACK);
}

static int finish_scan(struct max1492x *chip, const struct extremes *cells, struct measurement *measurement) {
        const struct frontend_context *context = &chip->context;
        double divided_v = chip->divided_stack_v;
        int r = set_sample(chip);

        if (r == 0)
                r = max1492x_read_live(chip, MAX1492X_STACK, MAX1492X_STACK_SETTLE_US, STACK_AGREEMENT_V,
                                       &divided_v);
        if (r < 0)
                return r;

        double stack_v = divided_v * chip->capabilities.max_cells;
        if (sample_is_suspect(chip, cells->sum, stack_v))
                return resample(chip);
        memcpy(chip->previous_v, chip->cell_v, sizeof(chip->previous_v));
        chip->divided_stack_v = divided_v;
        chip->stack_ratio = cells->sum / stack_v;

        /* To a coarse ADC, balanced cells and their mean may really be one code. */
        bool all_alike = cells->lowest == divided_v && cells->highest == divided_v &&
                         (chip->adc.noisy || context->settings->thermistors);
        r = read_thermistors(chip, measurement, divided_v, &all_alike);
        if (r < 0)
                return r;
        if (all_alike)
                return chip_fail(context->health, -EPROTO, adc_label(&context->settings->adc),
                                 "the ADC gives one code for every input: check its wiring and supply");
        for (unsigned i = 0; i < context->cells; i++)
                measurement->cell_v[i] =
                        chip->cell_v[i] -
                        (chip->cell_v[i] < chip->capabilities.highest_cell_v ? chip->parasitic_v[i] : 0);
        measurement->stack_v = divided_v < chip->capabilities.highest_cell_v ? stack_v : NAN;
        chip->phase = PHASE_IDLE;
        return 0;
}

static int finish_parasitic_calibration(struct max1492x *chip) {
        /* AOUT cannot show a smaller error than its floor, and none is better than a wrong correction. */
        for (unsigned i = 0; i < chip->context.cells; i++)
                chip->parasitic_v[i] =
                        chip->cell_v[i] > MAX1492X_FLOOR_V ? chip->cell_v[i] / PARASITIC_GAIN : 0;
        chip->parasitics_known = true;
        return sample_every_cell(chip);
}

static int read_sample(struct max1492x *chip, struct measurement *measurement) {
        int r = max1492x_read_cells(chip);

        if (r < 0)
                return r;

        struct extremes cells = extremes_of(chip->cell_v, chip->context.cells);
        if (cells.complete)
                return chip->phase == PHASE_SHORTED ? finish_parasitic_calibration(chip)
                                                    : finish_scan(chip, &cells, measurement);
        if (r == 0 && --chip->spare_holds == 0)
                return chip_fail(
                        chip->context.health, -ETIME, chip->context.settings->device,
                        "the cells droop before they are read: speed the buses up, or raise max_droop_v");
        return sample(chip);
}

static int calibrate(struct max1492x *chip) {
        int r = set_sample(chip);

        /* Sent once: whether a repeat restarts the calibration is not documented. */
        if (r == 0)
                r = max1492x_exchange(chip, MAX1492X_OFFSET_CALIBRATION);
        chip->phase = PHASE_CALIBRATING;
        chip->parasitics_known = false;
        return r < 0 ? r : CALIBRATION_US;
}

static int poll_ready(struct max1492x *chip) {
        int r = max1492x_exchange_with_retries(chip, MAX1492X_STACK);
        bool starting = (chip->status & MAX1492X_NOT_READY) && !(chip->status & MAX1492X_IS_NEITHER);

        if (r < 0)
                return starting && ++chip->polls < READY_POLLS ? READY_POLL_US : r;
        chip->awake = true;
        return calibrate(chip);
}

static int begin_scan(struct max1492x *chip) {
        chip->resamples = 0;
        if (chip->awake)
                return io_now_us(chip->context.io) >= chip->calibrate_at_us ? calibrate(chip)
                                                                            : sample_every_cell(chip);

        int r = frontend_set_line(&chip->context, chip->enable, &chip->context.settings->enable_gpio, true);
        chip->phase = PHASE_WAKING;
        chip->polls = 0;
        return r < 0 ? r : CALIBRATION_US;
}

static int step(struct max1492x *chip, struct measurement *measurement) {
        unsigned every_s = chip->context.settings->offset_calibration_s;

        switch (chip->phase) {
        case PHASE_IDLE:
                return begin_scan(chip);
        case PHASE_WAKING:
                return poll_ready(chip);
        case PHASE_CALIBRATING:
                chip->calibrate_at_us =
                        every_s > 0 ? io_now_us(chip->context.io) + every_s * US_PER_S : INT64_MAX;
                return sample_every_cell(chip);
        default:
                return read_sample(chip, measurement);
        }
}

static void forget_readings(struct max1492x *chip) {
        for (unsigned i = 0; i < MAX1492X_INPUTS; i++)
                chip->previous_v[i] = NAN;
        for (unsigned i = 0; i < MAX1492X_THERMISTORS; i++)
                chip->thermistor_v[i] = NAN;
        chip->divided_stack_v = NAN;
}

/* EN low clears the control word, and is the one way to stop bleeding when SPI has failed. */
static int shut_down(struct max1492x *chip) {
        chip->awake = false;
        chip->phase = PHASE_IDLE;
        return gpio_set(chip->enable, false);
}

static int measure(struct frontend *frontend, struct measurement *measurement) {
        struct max1492x *chip = (struct max1492x *) frontend;
        int r = step(chip, measurement);

        if (r >= 0)
                return r;

        uint32_t status = chip->status & MAX1492X_IS_NEITHER ? 0 : chip->status;
        if (status & MAX1492X_OVERHEATED)
                measurement->trips.live |= FAULT_BIT(FAULT_DIE_OVERTEMPERATURE);
        measurement->stack_collapsed = status & MAX1492X_VP_LOW;
        shut_down(chip);
        return r;
}

static int bleed(struct frontend *frontend, const bool *cells) {
        struct max1492x *chip = (struct max1492x *) frontend;
        int64_t now_us = io_now_us(chip->context.io),
                every_us = chip->context.settings->open_wire_test_s * US_PER_S;
        uint32_t word = MAX1492X_STACK;

        if (!chip->awake)
                return 0;
        for (unsigned i = 0; i < chip->context.cells; i++)
                word |= (uint32_t) cells[i] << i;
        if (word != MAX1492X_STACK)
                chip->has_bled = true;
        /* Between scans DIAG drains a tap that has come loose, and the next scan shows it. */
        if (every_us > 0 && now_us >= chip->test_wires_at_us) {
                word |= MAX1492X_DIAG;
                chip->test_wires_at_us = now_us + every_us;
        }

        int r = max1492x_exchange_with_retries(chip, word);
        if (r < 0)
                shut_down(chip);
        return r;
}

static int stop(struct frontend *frontend) {
        struct max1492x *chip = (struct max1492x *) frontend;
        /* Twice, since the chip cannot confirm a word. */
        int first = max1492x_exchange(chip, MAX1492X_STACK), second = max1492x_exchange(chip, MAX1492X_STACK);
        bool answered = !(chip->status & MAX1492X_IS_NEITHER);
        int disabled = shut_down(chip);

        return first == 0 || answered || (chip->enable && disabled == 0) ? 0 : second;
}

static void close_frontend(struct frontend *frontend) {
        struct max1492x *chip = (struct max1492x *) frontend;

        gpio_close(chip->sample);
        gpio_close(chip->enable);
        spi_close(chip->spi);
        free(chip);
}

static int open_frontend(const struct frontend_context *context, struct frontend **ret) {
        const struct frontend_settings *settings = context->settings;
        struct max1492x *chip = malloc(sizeof(*chip));

        if (!chip)
                return -ENOMEM;
        *chip = (struct max1492x){
                .frontend.driver = frontend_driver_at(settings->driver),
                .context = *context,
                .capabilities = capabilities(settings, context->cells),
                .adc = adc_capabilities(&settings->adc),
                .stack_ratio = NAN,
                /* An earlier run may have. */
                .has_bled = true,
        };
        forget_readings(chip);
        *ret = &chip->frontend;

        int r = frontend_open_spi(context, 0, &chip->spi);
        if (r == 0)
                r = gpio_open(context->io, &settings->enable_gpio, GPIO_OUTPUT, &chip->enable);
        return r < 0 ? r : gpio_open(context->io, &settings->sample_gpio, GPIO_OUTPUT, &chip->sample);
}

#define MAX1492X_DRIVER(part)                                                                                \
        {                                                                                                    \
                .name = (part), .bus = BUS_SPI, .advise = advise,                                            \
                .keys = { "device adc", "speed_hz enable_gpio sample_gpio sampling_ms filter_ohm "           \
                                        "capacitance_uf max_droop_v verify offset_calibration_s "            \
                                        "parasitic_calibration open_wire_test_s thermistors thermistor" },   \
                .capabilities = capabilities, .open = open_frontend, .measure = measure, .bleed = bleed,     \
                .stop = stop, .read_after_bleeding = max1492x_read_after_bleeding, .close = close_frontend,  \
        }

const struct frontend_driver max14920_driver = MAX1492X_DRIVER("max14920");
const struct frontend_driver max14921_driver = MAX1492X_DRIVER("max14921");
