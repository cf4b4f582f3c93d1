#include "sim/chips/frame_adc_emulator.h"

#include <math.h>
#include <string.h>

#include "sim/random.h"

/* As Muratore et al. measured. */
#define NOISE_PER_UV (177.9e-6 / 50)
static const struct part_error offset_v = { 642.5e-6, 642.5e-6 };
#define COEFFICIENT_PER_V 96e-6
#define FAULTY_OFFSET_V (-0.3)

static void convert(struct frame_adc_emulator *chip) {
        const struct frontend_settings *settings = chip->settings;
        struct plant *plant = chip->plant;
        double codes = pow(2, settings->resolution_bits), foot_v = 0;

        for (unsigned i = 0; i < plant->cells; i++) {
                double cell_v = plant_sensed_v(plant, i);
                double read_v = cell_v * (1 + COEFFICIENT_PER_V * (foot_v + cell_v / 2)) +
                                plant_part_error(plant, offset_v) +
                                random_noise(&plant->random) * NOISE_PER_UV * plant->board.noise_uv;

                if (plant_has(plant, DEFECT_FRONTEND_OFFSET))
                        read_v += FAULTY_OFFSET_V;
                chip->codes[i] = (uint32_t) clamp(
                        (read_v - settings->window_low_v) /
                                        (settings->window_high_v - settings->window_low_v) * codes +
                                0.5,
                        0, codes - 1);
                foot_v += cell_v;
        }
        chip->ready_at_us = plant->now_us + settings->conversion_us;
        chip->unread = true;
}

static void shift_out(const struct frame_adc_emulator *chip, uint8_t *miso, size_t length) {
        const struct frontend_settings *settings = chip->settings;
        unsigned cells = chip->plant->cells, bits = settings->word_bits;

        memset(miso, 0, length);
        for (unsigned clock = 0; clock < 8 * length && clock < cells * bits; clock++) {
                uint32_t word =
                        chip->codes[settings->top_cell_first ? cells - 1 - clock / bits : clock / bits]
                        << settings->padding_bits;
                unsigned sent = clock % bits,
                         bit = settings->low_byte_first ? sent / 8 * 8 + 7 - sent % 8 : bits - 1 - sent;

                if (word >> bit & 1)
                        miso[clock / 8] |= (uint8_t) (0x80 >> clock % 8);
        }
}

static void frame(struct spi_target *target, const uint8_t *mosi, uint8_t *miso, size_t length) {
        struct frame_adc_emulator *chip = (struct frame_adc_emulator *) target;
        bool is_trigger = length == 1 && !chip->settings->start_gpio.present;

        shift_out(chip, miso, length);
        if (!is_trigger && (!chip->unread || chip->plant->now_us < chip->ready_at_us))
                plant_violation(chip->plant, "frame ADC: read without a finished conversion");
        if (!is_trigger && 8 * length < (size_t) chip->plant->cells * chip->settings->word_bits)
                plant_violation(chip->plant, "frame ADC: the frame was cut short");
        chip->unread = false;
        if (!chip->settings->start_gpio.present)
                convert(chip);
}

void frame_adc_emulator_set_start(struct frame_adc_emulator *chip, bool high) {
        if (high && !chip->start_pin)
                convert(chip);
        chip->start_pin = high;
}

void frame_adc_emulator_init(struct frame_adc_emulator *chip, struct plant *plant,
                             const struct frontend_settings *settings) {
        *chip = (struct frame_adc_emulator){
                .target = { .modes = 1U << settings->spi_mode, .max_speed_hz = 20000000, .frame = frame },
                .plant = plant,
                .settings = settings
        };
}

static void set_line(void *chip, const struct gpio_settings *line, bool active) {
        frame_adc_emulator_set_start(chip, active);
}

static void plug(struct chip_socket *socket) {
        struct frame_adc_emulator *chip = socket->chip;

        frame_adc_emulator_init(chip, socket->plant, &socket->board->frontend);
        socket->spi = &chip->target;
        socket->set_line = set_line;
}

const struct chip_emulator frame_adc_emulator = { sizeof(struct frame_adc_emulator), plug };
