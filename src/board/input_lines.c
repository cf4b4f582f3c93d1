#include "board/input_lines.h"

unsigned alarm_input_count(const struct input_entry entries[MAX_ALARM_INPUTS]) {
        unsigned count = 0;

        while (count < MAX_ALARM_INPUTS && entries[count].present)
                count++;
        return count;
}

enum fault alarm_input_fault(const struct input_entry *entry) {
        static const enum fault faults[ACTION_COUNT] = {
                [ACTION_WARN] = FAULT_INPUT_WARNING,
                [ACTION_STOP_CHARGE] = FAULT_INPUT_STOPS_CHARGE,
                [ACTION_STOP_DISCHARGE] = FAULT_INPUT_STOPS_DISCHARGE,
                [ACTION_STOP_BOTH] = FAULT_INPUT_STOPS_BOTH,
                [ACTION_LATCH] = FAULT_INPUT_LATCHED,
        };

        return faults[entry->action];
}

int input_lines_open(struct input_lines *lines, struct io *io,
                     const struct input_entry entries[MAX_ALARM_INPUTS], struct chip_health *health) {
        int r = 0;

        *lines = (struct input_lines){ .entries = entries,
                                       .health = health,
                                       .count = alarm_input_count(entries) };
        for (unsigned i = 0; r == 0 && i < lines->count; i++)
                r = gpio_open(io, &entries[i].gpio, GPIO_INPUT, &lines->gpio[i]);
        return r;
}

void input_lines_close(struct input_lines *lines) {
        for (unsigned i = 0; i < lines->count; i++)
                gpio_close(lines->gpio[i]);
}

int input_lines_measure(struct input_lines *lines, struct measurement *measurement) {
        int error = 0;

        measurement->input_count = lines->count;
        for (unsigned i = 0; i < lines->count; i++) {
                struct alarm_input *input = &measurement->inputs[i];
                int r = lines->gpio[i]->ops->get(lines->gpio[i]);

                *input = (struct alarm_input){ alarm_input_fault(&lines->entries[i]), CONTACT_UNKNOWN };
                if (r < 0)
                        error = chip_bus_error(lines->health, r, gpio_label(&lines->entries[i].gpio), NULL);
                else
                        input->contact = r ? CONTACT_CLOSED : CONTACT_OPEN;
        }
        return error;
}
