/* An ADC that converts every cell on one trigger and returns a word for each in one SPI frame, such as
 * the interleaved converter of Muratore et al. The frame's layout is all in the settings. */
#include <errno.h>
#include <math.h>
#include <stdlib.h>

#include "chips/frontend.h"

#define MAX_WORDS 32
#define START_PULSE_US 1
#define VOTES 3

struct frame_adc {
        struct frontend frontend;
        struct frontend_context context;
        struct spi *spi;
        struct gpio *start;
        bool converting;
        unsigned votes;
        uint32_t codes[VOTES][MAX_WORDS];
};

static size_t frame_bytes(const struct frontend_settings *settings, unsigned cells) {
        return (cells * settings->word_bits + 7) / 8;
}

static uint32_t top_code(const struct frontend_settings *settings) {
        return UINT32_MAX >> (32 - settings->resolution_bits);
}

/* The sampling capacitor makes a cell read V (1 + k (below + V / 2)); this solves that for V. */
static double corrected_v(const struct frontend_settings *settings, double read_v, double below_v) {
        double coefficient = settings->coefficient_ppm_per_v * 1e-6, linear = 1 + coefficient * below_v;

        return 2 * read_v / (linear + sqrt(linear * linear + 2 * coefficient * read_v));
}

static const char *layout_problem(const struct frontend_settings *settings) {
        if (settings->resolution_bits + settings->padding_bits > settings->word_bits)
                return "resolution_bits and padding_bits do not fit in word_bits";
        if (settings->low_byte_first && settings->word_bits % 8 != 0)
                return "low_byte_first needs a word_bits of whole bytes";
        return settings->window_low_v >= settings->window_high_v ? "window_low_v must be below window_high_v"
                                                                 : NULL;
}

static struct frontend_capabilities capabilities(const struct frontend_settings *settings, unsigned cells) {
        int64_t frame_us = (int64_t) (frame_bytes(settings, cells) + 1) * 8 * US_PER_S / settings->speed_hz +
                           2 * (int64_t) SPI_FRAME_GAP_US;
        double low_v = settings->window_low_v, high_v = settings->window_high_v;

        /* What the window's ends come to on whichever cell has the least range. */
        return (struct frontend_capabilities){
                .max_cells = MAX_WORDS,
                .has_window = true,
                .lowest_cell_v = fmax(low_v, corrected_v(settings, low_v, (cells - 1) * high_v)),
                .highest_cell_v = fmin(high_v, corrected_v(settings, high_v, (cells - 1) * high_v)),
                .max_error_pct = 0.5,
                .noisy = (high_v - low_v) / top_code(settings) < 0.0001,
                .scan_us = (settings->verify ? VOTES : 1) * (settings->conversion_us + frame_us),
                .problem = layout_problem(settings),
        };
}

static int transfer(struct frame_adc *chip, uint8_t *rx, size_t length) {
        int r = chip->spi->ops->transfer(chip->spi, &(struct spi_frame){ NULL, rx, length }, 1);

        return r < 0 ? chip_bus_error(chip->context.health, r, chip->context.settings->device, NULL) : 0;
}

/* With no start line, the end of any frame starts a conversion. */
static int start(struct frame_adc *chip) {
        const struct gpio_settings *line = &chip->context.settings->start_gpio;
        uint8_t ignored;
        int r = chip->start ? frontend_set_line(&chip->context, chip->start, line, true)
                            : transfer(chip, &ignored, 1);

        if (r == 0 && chip->start) {
                io_delay_us(chip->context.io, START_PULSE_US);
                r = frontend_set_line(&chip->context, chip->start, line, false);
        }
        chip->converting = r == 0;
        return r < 0 ? r : (int) chip->context.settings->conversion_us;
}

static uint32_t code_at(const struct frontend_settings *settings, const uint8_t *frame, unsigned position) {
        uint32_t word = 0;

        for (unsigned bit = position * settings->word_bits; bit < (position + 1) * settings->word_bits; bit++)
                word = word << 1 | ((unsigned) frame[bit / 8] >> (7 - bit % 8) & 1U);
        if (settings->low_byte_first)
                word = __builtin_bswap32(word) >> (32 - settings->word_bits);
        return word >> settings->padding_bits & top_code(settings);
}

static int fetch(struct frame_adc *chip) {
        const struct frontend_settings *settings = chip->context.settings;
        unsigned cells = chip->context.cells;
        uint8_t frame[4 * MAX_WORDS];
        int r = transfer(chip, frame, frame_bytes(settings, cells));

        chip->converting = false;
        for (unsigned cell = 0; r == 0 && cell < cells; cell++)
                chip->codes[chip->votes][cell] =
                        code_at(settings, frame, settings->top_cell_first ? cells - 1 - cell : cell);
        chip->votes++;
        return r;
}

static void decode(const struct frame_adc *chip, struct measurement *measurement) {
        const struct frontend_settings *settings = chip->context.settings;
        double step_v = (settings->window_high_v - settings->window_low_v) / (top_code(settings) + 1.0),
               below_v = 0;

        for (unsigned cell = 0; cell < chip->context.cells; cell++) {
                double code = settings->verify ? median_of_three(chip->codes[0][cell], chip->codes[1][cell],
                                                                 chip->codes[2][cell])
                                               : chip->codes[0][cell];
                double cell_v = corrected_v(settings, settings->window_low_v + code * step_v, below_v);

                below_v += cell_v;
                measurement->cell_v[cell] = code == 0                    ? -INFINITY
                                            : code == top_code(settings) ? INFINITY
                                                                         : cell_v;
        }
}

static int measure(struct frontend *frontend, struct measurement *measurement) {
        struct frame_adc *chip = (struct frame_adc *) frontend;
        int r = chip->converting ? fetch(chip) : 0;

        if (r == 0 && chip->votes < (chip->context.settings->verify ? VOTES : 1))
                r = start(chip);
        if (r == 0)
                decode(chip, measurement);
        if (r <= 0)
                chip->votes = 0;
        return r;
}

static void close_frontend(struct frontend *frontend) {
        gpio_close(((struct frame_adc *) frontend)->start);
        spi_close(((struct frame_adc *) frontend)->spi);
        free(frontend);
}

static int open_frontend(const struct frontend_context *context, struct frontend **ret) {
        struct frame_adc *chip = malloc(sizeof(*chip));

        if (!chip)
                return -ENOMEM;
        *chip = (struct frame_adc){ .frontend.driver = &frame_adc_driver, .context = *context };
        *ret = &chip->frontend;

        int r = frontend_open_spi(context, context->settings->spi_mode, &chip->spi);
        return r < 0 ? r : gpio_open(context->io, &context->settings->start_gpio, GPIO_OUTPUT, &chip->start);
}

const struct frontend_driver frame_adc_driver = {
        .name = "frame-adc",
        .bus = BUS_SPI,
        .keys = { "device conversion_us word_bits resolution_bits window_low_v window_high_v",
                  "speed_hz spi_mode start_gpio padding_bits top_cell_first low_byte_first "
                  "coefficient_ppm_per_v verify" },
        .capabilities = capabilities,
        .open = open_frontend,
        .measure = measure,
        .close = close_frontend,
};
