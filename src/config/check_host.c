/* Warns of settings that a Raspberry Pi or a BeagleBone would not honour. The config does not name its host,
 * so the names of its lines and devices stand in for that. */
#include <stdio.h>
#include <string.h>

#include "config/reader/reader.h"
#include "config/tables.h"

#define SPI_CPOL 2U
#define LAST_PULLED_UP_PI_GPIO 8

static bool starts_with(const char *text, const char *start) {
        return strncmp(text, start, strlen(start)) == 0;
}

static bool is_on_beaglebone(const struct gpio_settings *gpio) {
        return starts_with(gpio->line, "P8_") || starts_with(gpio->line, "P9_");
}

/* From power-on, and on a BeagleBone whenever bmsd does not hold it. */
static bool is_pulled_up(const struct gpio_settings *gpio) {
        if (!gpio->line[0])
                return starts_with(gpio->chip, "pinctrl-") && gpio->offset <= LAST_PULLED_UP_PI_GPIO;
        for (unsigned number = 0; number <= LAST_PULLED_UP_PI_GPIO; number++) {
                char name[GPIO_NAME_MAX];

                snprintf(name, sizeof(name), "GPIO%u", number);
                if (strcmp(gpio->line, name) == 0)
                        return true;
        }
        return starts_with(gpio->line, "P9_12");
}

/* It is harmful for the line to be active while bmsd is not running. */
static void check_rests_inactive(struct reader *reader, const char *path, const struct gpio_settings *gpio) {
        if (!gpio->present || gpio->active_low)
                return;
        if (is_pulled_up(gpio))
                reader_warning(
                        reader, path,
                        "%s is on a pin that is pulled up, so it can be active while bmsd is not running; "
                        "use a pin that is pulled down",
                        path);
}

static void check_bias(struct reader *reader, const char *path, const struct gpio_settings *gpio) {
        if (gpio->bias != BIAS_AS_IS && is_on_beaglebone(gpio))
                reader_warning(
                        reader, path,
                        "%s: a BeagleBone ignores bias; fit a resistor instead, and remove the setting",
                        path);
}

static void check_chip_lines(struct reader *reader, const char *group, struct chip_lines lines) {
        char path[SETTING_PATH_MAX];

        for (const struct chip_line *line = lines.items; line < lines.items + lines.count; line++) {
                snprintf(path, sizeof(path), "%s.%s", group, line->key);
                if (strstr(line->key, "enable"))
                        check_rests_inactive(reader, path, line->settings);
        }
}

static void check_outputs(struct reader *reader, const struct board_settings *board) {
        char path[SETTING_PATH_MAX];

        for (unsigned i = 0; i < output_count(board->outputs); i++) {
                const struct gpio_settings *gpio = &board->outputs[i].gpio;
                bool is_safe_on = board->outputs[i].settings.safe_state == SAFE_ON;
                bool rests_on = is_pulled_up(gpio) != gpio->active_low;

                snprintf(path, sizeof(path), "outputs.[%u].gpio", i);
                if (is_on_beaglebone(gpio) && rests_on != is_safe_on)
                        reader_warning(
                                reader, path,
                                "%s: a BeagleBone lets go of a line when bmsd stops, and this one is then "
                                "pulled out of its safe state; use another pin, or the other active_low",
                                path);
                else if (!is_safe_on)
                        check_rests_inactive(reader, path, gpio);
        }
}

static void check_inputs(struct reader *reader, const struct board_settings *board) {
        char path[SETTING_PATH_MAX];

        for (unsigned i = 0; i < alarm_input_count(board->inputs); i++) {
                snprintf(path, sizeof(path), "inputs.[%u].gpio", i);
                check_bias(reader, path, &board->inputs[i].gpio);
        }
}

static void check_lines(struct reader *reader, const struct board_settings *board) {
        for (enum board_line line = 0; line < LINE_COUNT; line++) {
                check_bias(reader, config_line_path(reader, line), &board->lines[line]);
                if (line <= LINE_PRECHARGE_COIL)
                        check_rests_inactive(reader, config_line_path(reader, line), &board->lines[line]);
        }
        check_bias(reader, "protector.alert_gpio", &board->protector.alert_gpio);
        check_rests_inactive(reader, "protector.alert_gpio", &board->protector.alert_gpio);
        check_rests_inactive(reader, "active_balancer.enable_gpio", &board->balancer.enable_gpio);
        check_chip_lines(reader, "frontend", frontend_lines(&board->frontend));
        check_chip_lines(reader, "protector", protector_lines(&board->protector));
}

/* As /dev/spidev0.0 and /dev/spidev0.1 are. */
static bool on_one_spi_bus(const char *device, const char *other) {
        const char *dot = strrchr(device, '.');

        return dot && strncmp(device, other, (size_t) (dot + 1 - device)) == 0;
}

/* Every ADC on SPI runs in mode 0. */
static void check_adc(struct reader *reader, const struct board_settings *board, enum adc_use use) {
        const struct adc_settings *adc = board_adc(board, use);
        const char *warning = adc_capabilities(adc).warning;
        bool clock_rests_high = board->frontend.spi_mode & SPI_CPOL;

        if (warning)
                reader_warning(reader, adc_paths[use], "%s: %s", adc_paths[use], warning);
        if (clock_rests_high && on_one_spi_bus(board->frontend.device, adc->device))
                reader_warning(
                        reader, "frontend.spi_mode",
                        "frontend.spi_mode = %u shares a bus with %s in mode 0, and a Raspberry Pi 5 changes "
                        "the clock's polarity inside a frame; strap for mode 0, or use two buses",
                        board->frontend.spi_mode, adc_paths[use]);
}

/* The BeagleBone's eHRPWM blocks, whose two channels run on one counter. */
static bool share_a_counter(const struct pwm_settings *one, const struct pwm_settings *other) {
        static const char *const blocks[] = { "48300200", "48302200", "48304200" };

        for (size_t i = 0; i < COUNT_OF(blocks); i++)
                if (strstr(one->device, blocks[i]) && strstr(other->device, blocks[i]))
                        return true;
        return false;
}

static void check_pwm(struct reader *reader, const struct balancer_settings *balancer) {
        if (strstr(".pwm", balancer->pwm.device))
                reader_warning(reader, "active_balancer.pwm.device",
                               "active_balancer.pwm.device = \"%s\" fits every PWM device, and the first is "
                               "used; the "
                               "header's is \"20c000.pwm\" on a Raspberry Pi 0 to 4, and \"1f00098000.pwm\" "
                               "on a Pi 5",
                               balancer->pwm.device);
        if (balancer->inverted_pwm.present && !share_a_counter(&balancer->pwm, &balancer->inverted_pwm))
                reader_warning(
                        reader, "active_balancer.inverted_pwm",
                        "two PWM channels stay in antiphase only on one eHRPWM of a BeagleBone, such as "
                        "\"48302200\"; elsewhere remove active_balancer.inverted_pwm, and use an inverter");
}

void config_check_host(struct reader *reader, const struct board_settings *board) {
        check_lines(reader, board);
        check_outputs(reader, board);
        check_inputs(reader, board);
        for (enum adc_use use = 0; use < ADC_USES; use++)
                if (board_adc(board, use))
                        check_adc(reader, board, use);
        if (board->balancer.pwm.present)
                check_pwm(reader, &board->balancer);
}
