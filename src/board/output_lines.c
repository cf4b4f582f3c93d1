#include "board/output_lines.h"

unsigned output_count(const struct output_entry entries[MAX_OUTPUTS]) {
        unsigned count = 0;

        while (count < MAX_OUTPUTS && entries[count].present)
                count++;
        return count;
}

static bool is_safe_on(const struct output_entry *entry) {
        return entry->settings.safe_state == SAFE_ON;
}

/* A line is inactive when it is requested. So one whose safe state is on is requested the other way up, and
 * never drops out for a moment. */
int output_lines_open(struct output_lines *lines, struct io *io,
                      const struct output_entry entries[MAX_OUTPUTS], struct chip_health *health) {
        int r = 0;

        *lines =
                (struct output_lines){ .entries = entries, .health = health, .count = output_count(entries) };
        for (unsigned i = 0; r == 0 && i < lines->count; i++) {
                lines->requested[i] = entries[i].gpio;
                lines->requested[i].active_low = entries[i].gpio.active_low != is_safe_on(&entries[i]);
                r = gpio_open(io, &lines->requested[i], GPIO_OUTPUT, &lines->gpio[i]);
        }
        return r;
}

void output_lines_close(struct output_lines *lines) {
        for (unsigned i = 0; i < lines->count; i++)
                gpio_close(lines->gpio[i]);
}

int output_lines_drive(struct output_lines *lines, const struct commands *commands) {
        int error = 0;

        for (unsigned i = 0; i < lines->count; i++) {
                enum output_command unsafe = is_safe_on(&lines->entries[i]) ? OUTPUT_OFF : OUTPUT_ON;
                int r = gpio_set(lines->gpio[i], commands->outputs[i] == unsafe);

                if (r < 0)
                        error = chip_bus_error(lines->health, r, gpio_label(&lines->entries[i].gpio), NULL);
        }
        return error;
}
