/* MAX14920 and MAX14921: every cell is held on a capacitor at one instant, then routed in turn to an
 * external ADC. Neither chip has a checksum, so readings are confirmed by taking them again. */
#include <errno.h>
#include <math.h>
#include <stdlib.h>

#include "chips/frontend.h"
#include "chips/max1492x_wire.h"

#define MAX_INPUTS 16
#define THERMISTOR_INPUTS 3
#define CALIBRATION_US 8100
#define READY_POLL_US 2000
#define READY_POLLS 25
#define LEVEL_SHIFT_US 50
#define SETTLE_US 10
#define STACK_SETTLE_US 60
#define WORST_LEAKAGE_UA 1.0
/* AOUT swings from 0.3 V to 0.3 V under the 5 V supply. */
#define AOUT_FLOOR_V 0.32
#define AOUT_CEILING_V 4.7
#define FLAGGED_BELOW_V 1.6

#define MAX_READINGS 5
#define AGREEMENT_V 0.001
/* The stack is not held, so it carries the load's ripple. */
#define STACK_AGREEMENT_V 0.05
#define STACK_RATIO_SHIFT_V 0.01
/* Noise moves the last bit of a live 16-bit reading. */
#define STUCK_SCANS 10

enum phase {
        PHASE_IDLE,
        PHASE_WAKING,
        PHASE_CALIBRATING,
        PHASE_SAMPLING
};

struct channel {
        uint32_t word;
        int64_t settle_us;
        double agreement_v, droop_v_per_us;
        unsigned count;
        double volts[MAX_READINGS];
        int64_t at_us[MAX_READINGS];
};

struct max1492x {
        struct frontend frontend;
        struct io *io;
        const struct frontend_settings *settings;
        struct chip_health *health;
        struct spi *spi;
        struct adc *adc;
        struct gpio *enable, *sample;
        unsigned cells, inputs;

        enum phase phase;
        bool awake;
        unsigned polls;
        int64_t calibrate_at_us, test_wires_at_us;
        uint32_t status;

        uint32_t flags; /* the cells that every status of this hold has flagged */
        unsigned spare_holds;
        bool resampled;
        double cell_v[MAX_INPUTS], previous_cell_v[MAX_INPUTS];
        double stack_ratio;
        unsigned unchanged_scans;
};

static double droop_v_per_us(const struct frontend_settings *settings) {
        return WORST_LEAKAGE_UA / settings->capacitance_uf / 1e6;
}

static int64_t longest_hold_us(const struct frontend_settings *settings) {
        return (int64_t) (settings->max_droop_v / droop_v_per_us(settings));
}

static int64_t reading_us(const struct frontend_settings *settings) {
        return 24 * US_PER_S / settings->speed_hz + SPI_FRAME_GAP_US + SETTLE_US +
               adc_read_time_us(&settings->adc);
}

/* A slow ADC cannot read every cell before they droop too far, and needs several holds. */
static unsigned planned_holds(const struct frontend_settings *settings, unsigned cells) {
        int64_t cells_per_hold = (longest_hold_us(settings) - LEVEL_SHIFT_US) / reading_us(settings);

        return cells_per_hold < 1 ? cells : (unsigned) ((cells + cells_per_hold - 1) / cells_per_hold);
}

static struct frontend_reach reach(const struct frontend_settings *settings, unsigned cells,
                                   unsigned inputs) {
        double ceiling_v = fmin(adc_full_scale_v(&settings->adc), AOUT_CEILING_V);
        unsigned sensors = input_count(settings->thermistors);
        int64_t passes = settings->verify ? 2 : 1;
        int64_t sampling_us =
                planned_holds(settings, cells) * (settings->sampling_ms * US_PER_MS + LEVEL_SHIFT_US);

        return (struct frontend_reach){
                .max_cells = inputs,
                .sensors = sensors,
                .lowest_cell_v = 0.5,
                .highest_cell_v = ceiling_v,
                .thermistor = thermistor_window(&settings->thermistor, AOUT_FLOOR_V, ceiling_v),
                .scan_us = sampling_us +
                           passes * ((cells + sensors + 1) * reading_us(settings) + STACK_SETTLE_US),
        };
}

/* The status that comes back is from before the word took effect. */
static int exchange(struct max1492x *chip, uint32_t word) {
        uint8_t tx[MAX1492X_FRAME_BYTES], rx[MAX1492X_FRAME_BYTES];
        const struct spi_frame frame = { tx, rx, sizeof(tx) };

        max1492x_encode(word, tx);
        int r = chip->spi->ops->transfer(chip->spi, &frame, 1);
        if (r < 0) {
                chip->status = MAX1492X_IS_NEITHER;
                return chip_bus_error(chip->health, r, chip->settings->device, NULL);
        }
        chip->status = max1492x_decode(rx);
        const char *problem = max1492x_status_problem(chip->status, chip->inputs);
        return problem ? chip_bus_error(chip->health, -EPROTO, chip->settings->device, problem) : 0;
}

static int exchange_with_retries(struct max1492x *chip, uint32_t word) {
        int r = exchange(chip, word);

        for (unsigned tries = 1; r < 0 && r != -ETIMEDOUT && tries < BUS_TRIES; tries++) {
                chip->health->retries++;
                r = exchange(chip, word);
        }
        return r;
}

static int set_line(struct max1492x *chip, struct gpio *line, const struct gpio_settings *settings,
                    bool active) {
        int r = gpio_set(line, active);

        return r < 0 ? chip_fail(chip->health, r, gpio_label(settings), NULL) : 0;
}

static int set_enable(struct max1492x *chip, bool active) {
        return set_line(chip, chip->enable, &chip->settings->enable_gpio, active);
}

static int set_sample(struct max1492x *chip, bool active) {
        return set_line(chip, chip->sample, &chip->settings->sample_gpio, active);
}

static int take_reading(struct max1492x *chip, struct channel *channel) {
        int r = exchange(chip, channel->word);

        if (r < 0)
                return r;
        if (channel->word & MAX1492X_HOLD)
                chip->flags &= chip->status;
        io_delay_us(chip->io, channel->settle_us);
        r = chip->adc->driver->read(chip->adc, &channel->volts[channel->count]);
        if (r < 0)
                return r;
        channel->at_us[channel->count++] = io_now_us(chip->io);
        return 0;
}

/* The earlier reading that the latest one bears out, or -1. */
static int confirmed_reading(const struct max1492x *chip, const struct channel *channel) {
        if (channel->count == 0)
                return -1;
        if (!chip->settings->verify)
                return 0;

        unsigned last = channel->count - 1;
        for (unsigned i = 0; i < last; i++) {
                double fall_v = channel->volts[i] - channel->volts[last];
                double droop_v =
                        (double) (channel->at_us[last] - channel->at_us[i]) * channel->droop_v_per_us;

                if (fall_v >= -channel->agreement_v && fall_v <= channel->agreement_v + droop_v)
                        return (int) i;
        }
        return -1;
}

/* Returns the index of a reading that can be believed. */
static int confirm(struct max1492x *chip, struct channel *channel) {
        int found = confirmed_reading(chip, channel), r = 0;

        for (unsigned tries = 1; found < 0 && r != -ETIMEDOUT && tries < MAX_READINGS; tries++) {
                if (tries > 1 || !chip->settings->verify)
                        chip->health->retries++;
                r = take_reading(chip, channel);
                found = confirmed_reading(chip, channel);
                if (r == 0 && found < 0 && channel->count > 1)
                        r = chip_bus_error(
                                chip->health, -EBADMSG, chip->settings->adc.device,
                                "readings of one input disagree: check the ADC's wiring and reference");
        }
        if (found >= 0)
                return found;
        return r < 0 ? r : -EBADMSG;
}

static int hold(struct max1492x *chip) {
        /* Every select word carries the hold bit too, so that SAMPL may be tied high. */
        int r = set_sample(chip, false);

        if (r == 0)
                r = exchange_with_retries(chip, MAX1492X_STACK | MAX1492X_HOLD);
        io_delay_us(chip->io, LEVEL_SHIFT_US);
        chip->flags = MAX1492X_CELL_FLAGS;
        return r;
}

/* Reads as many of the cells still missing as one hold allows. */
static int read_held_cells(struct max1492x *chip) {
        int64_t too_late_us = io_now_us(chip->io) + longest_hold_us(chip->settings);
        struct channel channels[MAX_INPUTS];
        unsigned numbers[MAX_INPUTS], count = 0;
        int r = hold(chip);

        /* Top cell first: its hold capacitor leaks fastest. */
        for (unsigned cell = chip->cells; r == 0 && cell > 0; cell--) {
                if (!isnan(chip->cell_v[cell - 1]))
                        continue;
                if (count > 0 && io_now_us(chip->io) + reading_us(chip->settings) > too_late_us)
                        break;
                numbers[count] = cell;
                channels[count] = (struct channel){ .word = MAX1492X_CELL(cell) | MAX1492X_HOLD,
                                                    .settle_us = SETTLE_US,
                                                    .agreement_v = AGREEMENT_V,
                                                    .droop_v_per_us = droop_v_per_us(chip->settings) };
                if (take_reading(chip, &channels[count++]) == -ETIMEDOUT)
                        r = -ETIMEDOUT;
        }
        /* Confirming comes second, so that it adds no droop to the readings that count. */
        for (unsigned i = 0; r == 0 && i < count; i++) {
                int found = confirm(chip, &channels[i]);

                if (found < 0)
                        r = found;
                else if (channels[i].at_us[found] <= too_late_us)
                        chip->cell_v[numbers[i] - 1] = channels[i].volts[found];
        }
        for (unsigned i = 0; r == 0 && i < count; i++) {
                double cell_v = chip->cell_v[numbers[i] - 1];

                if (has_input(chip->flags, numbers[i] - 1) && cell_v > FLAGGED_BELOW_V &&
                    cell_v < fmin(adc_full_scale_v(&chip->settings->adc), AOUT_CEILING_V))
                        r = chip_fail(chip->health, -EPROTO, chip->settings->device,
                                      "the MAX1492x flags a cell that the ADC reads as normal: check AOUT");
        }
        return r;
}

static int read_unheld(struct max1492x *chip, uint32_t word, int64_t settle_us, double agreement_v,
                       double *ret_v) {
        struct channel channel = { .word = word, .settle_us = settle_us, .agreement_v = agreement_v };
        int found = take_reading(chip, &channel) == -ETIMEDOUT ? -ETIMEDOUT : confirm(chip, &channel);

        if (found < 0)
                return found;
        *ret_v = channel.volts[found];
        return 0;
}

static int read_thermistors(struct max1492x *chip, struct measurement *measurement) {
        const struct frontend_settings *settings = chip->settings;
        struct thermistor_window window = reach(settings, chip->cells, chip->inputs).thermistor;
        unsigned sensor = 0;

        for (unsigned i = 0; i < THERMISTOR_INPUTS; i++) {
                double volts = NAN;

                if (!has_input(settings->thermistors, i))
                        continue;
                int r = read_unheld(chip, MAX1492X_T_BUFFERED(i + 1), SETTLE_US, 5 * AGREEMENT_V, &volts);
                if (r < 0)
                        return r;
                thermistor_record(&settings->thermistor, window, volts, measurement, sensor++);
        }
        return 0;
}

static int sample(struct max1492x *chip) {
        int r = exchange_with_retries(chip, MAX1492X_STACK);

        if (r == 0)
                r = set_sample(chip, true);
        chip->phase = PHASE_SAMPLING;
        return r < 0 ? r : (int) (chip->settings->sampling_ms * US_PER_MS);
}

static int sample_every_cell(struct max1492x *chip) {
        for (unsigned i = 0; i < chip->cells; i++)
                chip->cell_v[i] = NAN;
        chip->spare_holds = planned_holds(chip->settings, chip->cells) + 1;
        return sample(chip);
}

/* A flipped bit in the sampling word spoils every cell alike, and both readings of each. It shows
 * as a jump of their sum against the stack, which is not sampled. So does a load step. */
static bool sample_is_suspect(struct max1492x *chip, double sum_v, double stack_v) {
        bool jumped = fabs(sum_v - chip->stack_ratio * stack_v) > STACK_RATIO_SHIFT_V;

        if (jumped && chip->settings->verify && !chip->resampled &&
            planned_holds(chip->settings, chip->cells) == 1)
                return true;
        chip->stack_ratio = sum_v / stack_v;
        return false;
}

static bool has_frozen(struct max1492x *chip) {
        bool unchanged = true;

        for (unsigned i = 0; i < chip->cells; i++) {
                unchanged = unchanged && chip->cell_v[i] == chip->previous_cell_v[i];
                chip->previous_cell_v[i] = chip->cell_v[i];
        }
        if (!unchanged)
                chip->unchanged_scans = 0;
        else if (chip->unchanged_scans < STUCK_SCANS)
                chip->unchanged_scans++;
        return chip->unchanged_scans == STUCK_SCANS;
}

static int finish_scan(struct max1492x *chip, const struct extremes *cells, struct measurement *measurement) {
        double full_scale_v = adc_full_scale_v(&chip->settings->adc), divided_v = NAN;
        int r = set_sample(chip, true);

        if (r == 0)
                r = read_unheld(chip, MAX1492X_STACK, STACK_SETTLE_US, STACK_AGREEMENT_V, &divided_v);
        if (r < 0)
                return r;
        if (cells->lowest == divided_v && cells->highest == divided_v)
                return chip_fail(chip->health, -EPROTO, chip->settings->adc.device,
                                 "the ADC gives one code for every input: check its MISO, CNVST and supply");
        if (sample_is_suspect(chip, cells->sum, divided_v * chip->inputs)) {
                chip->resampled = true;
                chip->health->retries++;
                return sample_every_cell(chip);
        }
        chip->phase = PHASE_IDLE;
        if (has_frozen(chip)) {
                measurement->observed |= FAULT_BIT(FAULT_MEASUREMENT_STUCK);
                return 0;
        }
        for (unsigned i = 0; i < chip->cells; i++)
                measurement->cell_v[i] = chip->cell_v[i];
        measurement->cell_full_scale_v = fmin(full_scale_v, AOUT_CEILING_V - 0.01);
        measurement->stack_v = divided_v < full_scale_v ? divided_v * chip->inputs : NAN;
        return read_thermistors(chip, measurement);
}

static int read_sample(struct max1492x *chip, struct measurement *measurement) {
        int r = read_held_cells(chip);

        if (r < 0)
                return r;

        struct extremes cells = extremes_of(chip->cell_v, chip->cells);
        if (cells.complete)
                return finish_scan(chip, &cells, measurement);
        if (--chip->spare_holds == 0)
                return chip_fail(chip->health, -ETIME, chip->settings->device,
                                 "the cells droop before they are read: raise speed_hz or max_droop_v");
        return sample(chip);
}

static int calibrate(struct max1492x *chip) {
        int r = set_sample(chip, true);

        /* Sent once: whether a repeat restarts the calibration is not documented. */
        if (r == 0)
                r = exchange(chip, MAX1492X_OFFSET_CALIBRATION);
        chip->phase = PHASE_CALIBRATING;
        return r < 0 ? r : CALIBRATION_US;
}

static int poll_ready(struct max1492x *chip) {
        int r = exchange_with_retries(chip, MAX1492X_STACK);
        bool starting = (chip->status & MAX1492X_NOT_READY) && !(chip->status & MAX1492X_IS_NEITHER);

        if (r < 0)
                return starting && ++chip->polls < READY_POLLS ? READY_POLL_US : r;
        chip->awake = true;
        return calibrate(chip);
}

static int begin_scan(struct max1492x *chip) {
        chip->resampled = false;
        if (chip->awake)
                return io_now_us(chip->io) >= chip->calibrate_at_us ? calibrate(chip)
                                                                    : sample_every_cell(chip);

        int r = set_enable(chip, true);
        chip->phase = PHASE_WAKING;
        chip->polls = 0;
        return r < 0 ? r : CALIBRATION_US;
}

static int step(struct max1492x *chip, struct measurement *measurement) {
        unsigned every_s = chip->settings->offset_calibration_s;

        switch (chip->phase) {
        case PHASE_IDLE:
                return begin_scan(chip);
        case PHASE_WAKING:
                return poll_ready(chip);
        case PHASE_CALIBRATING:
                chip->calibrate_at_us = every_s > 0 ? io_now_us(chip->io) + every_s * US_PER_S : INT64_MAX;
                return sample_every_cell(chip);
        default:
                return read_sample(chip, measurement);
        }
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
        if ((chip->status & MAX1492X_OVERHEATED) && !(chip->status & MAX1492X_IS_NEITHER))
                measurement->trips.live |= FAULT_BIT(FAULT_DIE_OVERTEMPERATURE);
        shut_down(chip);
        return r;
}

static int bleed(struct frontend *frontend, const bool *cells) {
        struct max1492x *chip = (struct max1492x *) frontend;
        int64_t now_us = io_now_us(chip->io);
        uint32_t word = MAX1492X_STACK;

        if (!chip->awake)
                return 0;
        for (unsigned i = 0; i < chip->cells; i++)
                word |= (uint32_t) cells[i] << i;
        /* Between scans DIAG drains a tap that has come loose, and the next scan shows it. */
        if (chip->settings->open_wire_test_s > 0 && now_us >= chip->test_wires_at_us) {
                word |= MAX1492X_DIAG;
                chip->test_wires_at_us = now_us + chip->settings->open_wire_test_s * US_PER_S;
        }

        int r = exchange_with_retries(chip, word);
        if (r < 0)
                shut_down(chip);
        return r;
}

static int stop(struct frontend *frontend) {
        struct max1492x *chip = (struct max1492x *) frontend;
        /* Twice, since the chip cannot confirm a word. */
        int first = exchange(chip, MAX1492X_STACK), second = exchange(chip, MAX1492X_STACK);
        bool answered = !(chip->status & MAX1492X_IS_NEITHER);
        int disabled = shut_down(chip);

        if (first == 0 || answered || (chip->enable && disabled == 0))
                return 0;
        return second;
}

static void close_frontend(struct frontend *frontend) {
        struct max1492x *chip = (struct max1492x *) frontend;

        gpio_close(chip->sample);
        gpio_close(chip->enable);
        adc_close(chip->adc);
        spi_close(chip->spi);
        free(chip);
}

static int open_frontend(struct io *io, const struct frontend_settings *settings, unsigned cells,
                         struct chip_health *health, struct frontend **ret) {
        const struct frontend_driver *driver = frontend_driver_at(settings->driver);
        struct max1492x *chip = malloc(sizeof(*chip));

        if (!chip)
                return -ENOMEM;
        *chip = (struct max1492x){
                .frontend.driver = driver,
                .io = io,
                .settings = settings,
                .health = health,
                .cells = cells,
                .inputs = driver->reach(settings, cells).max_cells,
                .stack_ratio = NAN,
        };
        int r = io->ops->open_spi(io, settings->device, 0, settings->speed_hz, &chip->spi);
        if (r < 0)
                chip_fail(health, r, settings->device, NULL);
        if (r == 0)
                r = adc_open(io, &settings->adc, health, &chip->adc);
        if (r == 0)
                r = gpio_open(io, &settings->enable_gpio, GPIO_OUTPUT, &chip->enable);
        if (r == 0)
                r = gpio_open(io, &settings->sample_gpio, GPIO_OUTPUT, &chip->sample);
        if (r < 0) {
                close_frontend(&chip->frontend);
                return r;
        }
        *ret = &chip->frontend;
        return 0;
}

static struct frontend_reach reach_max14920(const struct frontend_settings *settings, unsigned cells) {
        return reach(settings, cells, 12);
}

static struct frontend_reach reach_max14921(const struct frontend_settings *settings, unsigned cells) {
        return reach(settings, cells, 16);
}

const struct frontend_driver max14920_driver = {
        .name = "max14920",
        .reach = reach_max14920,
        .open = open_frontend,
        .measure = measure,
        .bleed = bleed,
        .stop = stop,
        .close = close_frontend,
};

const struct frontend_driver max14921_driver = {
        .name = "max14921",
        .reach = reach_max14921,
        .open = open_frontend,
        .measure = measure,
        .bleed = bleed,
        .stop = stop,
        .close = close_frontend,
};
