#include "sim/chips/multiplexer_emulator.h"

/* The paper gives the worst; the typical error and the settling time are assumed. */
static const struct part_error gain_error = { 0.005, 0.0254 }, offset_v = { 0.002, 0.01 };
#define SETTLE_US 100
#define FAULTY_OFFSET_V (-0.3)

static unsigned with_bit(unsigned bits, unsigned bit, bool set) {
        return (bits & ~(1U << bit)) | (unsigned) set << bit;
}

void multiplexer_emulator_set_select(struct multiplexer_emulator *chip, unsigned bit, bool high) {
        if (chip->enabled && has_input(chip->selected, bit) != high)
                plant_violation(chip->plant, "multiplexer: the selection changed while a module was enabled");
        chip->selected = with_bit(chip->selected, bit, high);
}

void multiplexer_emulator_set_enable(struct multiplexer_emulator *chip, unsigned module, bool active) {
        chip->enabled = with_bit(chip->enabled, module, active);
        chip->changed_at_us = chip->plant->now_us;
        if (input_count(chip->enabled) > 1)
                plant_violation(chip->plant, "multiplexer: two modules drive the output at once");
}

double multiplexer_emulator_output(void *context, unsigned unused) {
        struct multiplexer_emulator *chip = context;
        struct plant *plant = chip->plant;
        unsigned cell =
                chip->enabled ? 8 * (unsigned) __builtin_ctz(chip->enabled) + chip->selected : MAX_CELLS;

        if (cell >= plant->cells || plant->now_us - chip->changed_at_us < SETTLE_US) {
                plant_violation(plant, "multiplexer: the output was converted while it floats or settles");
                return 0;
        }

        /* The error runs from one extreme at a module's lowest cell to the other at its highest. */
        double height = chip->selected / 3.5 - 1;
        double cell_v = plant_sensed_v(plant, cell) +
                        (plant_has(plant, DEFECT_FRONTEND_OFFSET) ? FAULTY_OFFSET_V : 0);
        return chip->settings->gain * (cell_v * (1 + height * plant_part_error(plant, gain_error)) +
                                       (1 - height * height) * plant_part_error(plant, offset_v));
}

static void set_line(void *context, const struct gpio_settings *line, bool active) {
        struct multiplexer_emulator *chip = context;

        for (unsigned bit = 0; bit < COUNT_OF(chip->settings->select_gpios); bit++)
                if (line == &chip->settings->select_gpios[bit])
                        multiplexer_emulator_set_select(chip, bit, active);
        for (unsigned module = 0; module < COUNT_OF(chip->settings->module_gpios); module++)
                if (line == &chip->settings->module_gpios[module])
                        multiplexer_emulator_set_enable(chip, module, active);
}

static void plug(struct chip_socket *socket) {
        struct multiplexer_emulator *chip = socket->chip;

        *chip = (struct multiplexer_emulator){ .plant = socket->plant, .settings = &socket->board->frontend };
        socket->analog_output_v = multiplexer_emulator_output;
        socket->set_line = set_line;
}

const struct chip_emulator multiplexer_emulator = { sizeof(struct multiplexer_emulator), plug };
