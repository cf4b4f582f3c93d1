/* Neither the chip nor its ADC has a checksum, so a reading counts once another bears it out: the last
 * scan's, or failing that a second one. */
#include <errno.h>
#include <math.h>

#include "base/median.h"
#include "chips/max1492x/max1492x.h"

#define WORST_LEAKAGE_UA 1.0
#define FLAGGED_BELOW_V 1.6
#define MAX_READINGS 5
#define AGREEMENT_V 0.001
#define AGREEMENT_STEPS 6
#define MIN_COMMON_MOVES 5

struct channel {
        uint32_t word;
        int64_t settle_us;
        double agreement_v, droop_v_per_us;
        double expected_v; /* from the last scan, or NaN */
        unsigned count;
        double volts[MAX_READINGS];
        int64_t at_us[MAX_READINGS];
};

static double droop_v_per_us(const struct frontend_settings *settings) {
        return WORST_LEAKAGE_UA / settings->capacitance_uf / 1e6;
}

int64_t max1492x_max_hold_us(const struct frontend_settings *settings) {
        return (int64_t) (settings->max_droop_v / droop_v_per_us(settings));
}

int64_t max1492x_reading_us(const struct frontend_settings *settings) {
        return US_PER_S * 8 * MAX1492X_FRAME_BYTES / settings->speed_hz + SPI_FRAME_GAP_US +
               MAX1492X_SETTLE_US + adc_capabilities(&settings->adc).read_us;
}

static int transfer(struct max1492x *chip, uint32_t word) {
        uint8_t tx[MAX1492X_FRAME_BYTES], rx[MAX1492X_FRAME_BYTES];
        const struct spi_frame frame = { tx, rx, sizeof(tx) };

        max1492x_encode(word, tx);
        int r = chip->spi->ops->transfer(chip->spi, &frame, 1);
        if (r < 0) {
                chip->status = MAX1492X_IS_NEITHER;
                return chip_bus_error(chip->context.health, r, chip->context.settings->device, NULL);
        }
        chip->status = max1492x_decode(rx);
        return 0;
}

/* A status of all zeros is a healthy MAX14921 of revision 0, or a dead bus. Low power tells them apart,
 * since it always sets a flag. */
static int check_zero_status(struct max1492x *chip, uint32_t word) {
        int r = transfer(chip, word | MAX1492X_LOW_POWER);

        if (r == 0)
                r = transfer(chip, word);

        bool answered = (chip->status & (MAX1492X_VP_LOW | MAX1492X_IS_NEITHER)) == MAX1492X_VP_LOW;
        chip->status = answered ? 0 : MAX1492X_IS_NEITHER;
        return r;
}

int max1492x_exchange(struct max1492x *chip, uint32_t word) {
        bool wait_follows = word == MAX1492X_STACK && chip->phase != PHASE_SAMPLING;
        int r = transfer(chip, word);

        if (r < 0)
                return r;
        /* The amplifier needs that wait to come back from low power. */
        if (chip->status == 0 && wait_follows)
                r = check_zero_status(chip, word);
        if (r < 0)
                return r;

        const char *problem = max1492x_status_problem(chip->status, chip->capabilities.max_cells);
        if (!problem)
                return 0;
        return chip_bus_error(chip->context.health, -EPROTO, chip->context.settings->device, problem);
}

static bool is_worth_retrying(int result) {
        return result < 0 && result != -ETIMEDOUT;
}

int max1492x_exchange_with_retries(struct max1492x *chip, uint32_t word) {
        int r = max1492x_exchange(chip, word);

        for (unsigned tries = 1; is_worth_retrying(r) && tries < BUS_TRIES; tries++) {
                chip->context.health->retries++;
                r = max1492x_exchange(chip, word);
        }
        return r;
}

static int take_reading(struct max1492x *chip, struct channel *channel) {
        const struct frontend_context *context = &chip->context;
        int r = max1492x_exchange(chip, channel->word);

        if (r < 0)
                return r;
        if (channel->word & MAX1492X_HOLD)
                chip->flags &= chip->status;
        io_delay_us(context->io, channel->settle_us);
        r = adc_read(context->adc, &context->settings->adc, context->health, &channel->volts[channel->count]);
        if (r == 0)
                channel->at_us[channel->count++] = io_now_us(context->io);
        return r;
}

/* The earlier reading that the latest one bears out, or -1. */
static int confirmed_reading(const struct max1492x *chip, const struct channel *channel) {
        double agreement_v = fmax(channel->agreement_v, AGREEMENT_STEPS * chip->adc.step_v);

        if (channel->count == 0)
                return -1;
        if (!chip->context.settings->verify)
                return 0;
        if (fabs(channel->volts[0] - channel->expected_v) <= agreement_v)
                return 0;

        unsigned last = channel->count - 1;
        for (unsigned i = 0; i < last; i++) {
                double fall_v = channel->volts[i] - channel->volts[last];
                double droop_v =
                        (double) (channel->at_us[last] - channel->at_us[i]) * channel->droop_v_per_us;

                if (fall_v >= -agreement_v && fall_v <= agreement_v + droop_v)
                        return (int) i;
        }
        return -1;
}

/* Returns the index of a reading that can be believed. */
static int confirm(struct max1492x *chip, struct channel *channel) {
        const struct frontend_context *context = &chip->context;
        int found = confirmed_reading(chip, channel), r = 0;

        for (unsigned tries = 1; found < 0 && tries < MAX_READINGS; tries++) {
                if (tries > 1 || !context->settings->verify)
                        context->health->retries++;
                r = take_reading(chip, channel);
                if (r == -ETIMEDOUT)
                        return r;
                if (r < 0)
                        continue;
                found = confirmed_reading(chip, channel);
                if (found < 0 && channel->count > 1)
                        r = chip_bus_error(
                                context->health, -EBADMSG, adc_label(&context->settings->adc),
                                "readings of one input disagree: check the ADC's wiring and reference");
        }
        if (found >= 0)
                return found;
        return r < 0 ? r : -EBADMSG;
}

static int hold(struct max1492x *chip) {
        /* Every select word carries the hold bit too, so that SAMPL may be tied high. */
        int r = frontend_set_line(&chip->context, chip->sample, &chip->context.settings->sample_gpio, false);

        if (r == 0)
                r = max1492x_exchange_with_retries(chip, MAX1492X_STACK | MAX1492X_HOLD);
        io_delay_us(chip->context.io, MAX1492X_LEVEL_SHIFT_US);
        chip->flags = MAX1492X_CELL_FLAGS;
        return r;
}

static int take_confirmed(struct max1492x *chip, unsigned cell, struct channel *channel,
                          int64_t too_late_us) {
        int found = confirm(chip, channel);

        if (found < 0)
                return found;

        double cell_v = channel->volts[found];
        bool is_flagged = has_input(chip->flags, cell) && chip->phase == PHASE_SAMPLING;
        bool reads_normal = cell_v > FLAGGED_BELOW_V && cell_v < chip->capabilities.highest_cell_v;
        if (is_flagged && reads_normal)
                return chip_fail(chip->context.health, -EPROTO, chip->context.settings->device,
                                 "the MAX1492x flags a cell that the ADC reads as normal: check AOUT");
        if (channel->at_us[found] <= too_late_us)
                chip->cell_v[cell] = cell_v;
        return 0;
}

/* A change of load moves the cells together. A flag must be seen twice, like a reading that surprises. */
static void expect_cells(const struct max1492x *chip, const unsigned *cells, struct channel *channels,
                         unsigned count) {
        double moves_v[MAX1492X_INPUTS];
        unsigned moves = 0;

        for (unsigned i = 0; i < count; i++)
                if (channels[i].count > 0 && !isnan(chip->previous_v[cells[i]]))
                        moves_v[moves++] = channels[i].volts[0] - chip->previous_v[cells[i]];

        double common_move_v = moves >= MIN_COMMON_MOVES ? median_of(moves_v, moves) : 0;
        for (unsigned i = 0; i < count; i++)
                channels[i].expected_v =
                        has_input(chip->flags, cells[i]) ? NAN : chip->previous_v[cells[i]] + common_move_v;
}

/* Takes a first reading of each cell that lacks one, for as long as the hold lasts. The bus may be slower
 * than its settings say, so the quickest reading so far tells whether another fits. Returns how many it
 * began. */
static int begin_cells(struct max1492x *chip, int64_t too_late_us, unsigned *cells,
                       struct channel *channels) {
        int64_t now_us = io_now_us(chip->context.io), quickest_us = INT64_MAX;
        int count = 0;

        /* Top cell first: its hold capacitor leaks fastest. */
        for (unsigned number = chip->context.cells; number > 0; number--) {
                int64_t began_us = now_us;

                if (!isnan(chip->cell_v[number - 1]))
                        continue;
                if (count > 0 && now_us + quickest_us > too_late_us)
                        break;
                cells[count] = number - 1;
                channels[count] =
                        (struct channel){ .word = MAX1492X_CELL(number) | MAX1492X_HOLD,
                                          .settle_us = MAX1492X_SETTLE_US,
                                          .agreement_v = AGREEMENT_V,
                                          .droop_v_per_us = droop_v_per_us(chip->context.settings) };
                if (take_reading(chip, &channels[count++]) == -ETIMEDOUT)
                        return -ETIMEDOUT;
                now_us = io_now_us(chip->context.io);
                if (now_us - began_us < quickest_us)
                        quickest_us = now_us - began_us;
        }
        return count;
}

int max1492x_read_cells(struct max1492x *chip) {
        int64_t too_late_us = io_now_us(chip->context.io) + max1492x_max_hold_us(chip->context.settings);
        struct channel channels[MAX1492X_INPUTS];
        unsigned cells[MAX1492X_INPUTS];
        int r = hold(chip), gained = 0;

        if (r < 0)
                return r;

        int count = begin_cells(chip, too_late_us, cells, channels);
        if (count < 0)
                return count;
        expect_cells(chip, cells, channels, (unsigned) count);
        /* Confirming comes second, so that it adds no droop to the readings that count. */
        for (int i = 0; i < count; i++) {
                r = take_confirmed(chip, cells[i], &channels[i], too_late_us);
                if (r < 0)
                        return r;
                gained += !isnan(chip->cell_v[cells[i]]);
        }
        return gained;
}

int max1492x_read_live(struct max1492x *chip, uint32_t word, int64_t settle_us, double agreement_v,
                       double *volts) {
        struct channel channel = {
                .word = word, .settle_us = settle_us, .agreement_v = agreement_v, .expected_v = *volts
        };

        if (take_reading(chip, &channel) == -ETIMEDOUT)
                return -ETIMEDOUT;

        int found = confirm(chip, &channel);
        if (found < 0)
                return found;
        *volts = channel.volts[found];
        return 0;
}

int max1492x_read_after_bleeding(struct frontend *frontend, unsigned cell, int64_t pause_us, double *ret_v) {
        struct max1492x *chip = (struct max1492x *) frontend;

        if (!chip->awake)
                return -EAGAIN;

        int r = max1492x_exchange_with_retries(chip, MAX1492X_STACK);
        if (r < 0)
                return r;
        io_delay_us(chip->context.io, pause_us);
        for (unsigned i = 0; i < chip->context.cells; i++)
                chip->cell_v[i] = i == cell ? NAN : 0;
        r = max1492x_read_cells(chip);
        *ret_v = chip->cell_v[cell];

        /* Held capacitors would droop until the next scan. */
        int resumed = max1492x_exchange_with_retries(chip, MAX1492X_STACK);
        if (resumed == 0)
                resumed = frontend_set_line(&chip->context, chip->sample,
                                            &chip->context.settings->sample_gpio, true);
        return r < 0 ? r : resumed;
}
