#include "board/lines.h"

static const struct contactor {
        enum board_line coil, feedback;
} contactors[PATH_COUNT] = {
        [PATH_CHARGE] = { LINE_CHARGE_COIL, LINE_CHARGE_FEEDBACK },
        [PATH_DISCHARGE] = { LINE_DISCHARGE_COIL, LINE_DISCHARGE_FEEDBACK },
};

static enum gpio_use use_of(enum board_line line) {
        bool is_input =
                line == LINE_CHARGE_FEEDBACK || line == LINE_DISCHARGE_FEEDBACK || line == LINE_INTERLOCK;

        return is_input ? GPIO_INPUT : GPIO_OUTPUT;
}

int lines_open(struct lines *lines, struct io *io, const struct gpio_settings *settings,
               struct chip_health *health) {
        int r = 0;

        *lines = (struct lines){ .settings = settings, .health = health };
        for (enum board_line line = 0; r == 0 && line < LINE_COUNT; line++)
                r = gpio_open(io, &settings[line], use_of(line), &lines->gpio[line]);
        return r;
}

void lines_close(struct lines *lines) {
        for (enum board_line line = 0; line < LINE_COUNT; line++)
                gpio_close(lines->gpio[line]);
}

static void read_contact(struct lines *lines, enum board_line line, enum contact *contact, int *error) {
        if (!lines->gpio[line])
                return;

        int r = lines->gpio[line]->ops->get(lines->gpio[line]);
        if (r < 0) {
                *contact = CONTACT_UNKNOWN;
                *error = chip_bus_error(lines->health, r, gpio_label(&lines->settings[line]), NULL);
        } else {
                *contact = r ? CONTACT_CLOSED : CONTACT_OPEN;
        }
}

static void set(struct lines *lines, enum board_line line, bool active, int *error) {
        int r = gpio_set(lines->gpio[line], active);

        if (r < 0)
                *error = chip_bus_error(lines->health, r, gpio_label(&lines->settings[line]), NULL);
}

int lines_measure(struct lines *lines, struct measurement *measurement) {
        enum contact *contact = measurement->contact;
        int error = 0;

        for (enum path path = 0; path < PATH_COUNT; path++) {
                const struct contactor *own = &contactors[path];

                /* Without an auxiliary contact, the coil's own pin is all there is to read back. */
                read_contact(lines, lines->gpio[own->feedback] ? own->feedback : own->coil, &contact[path],
                             &error);
        }
        if (lines->gpio[LINE_DISCHARGE_COIL] && !lines->gpio[LINE_CHARGE_COIL])
                contact[PATH_CHARGE] = contact[PATH_DISCHARGE];
        read_contact(lines, LINE_INTERLOCK, &measurement->interlock, &error);
        return error;
}

int lines_drive(struct lines *lines, const struct commands *commands) {
        int error = 0;

        for (enum path path = 0; path < PATH_COUNT; path++)
                set(lines, contactors[path].coil, commands->switches[path] == SWITCH_CLOSE, &error);
        set(lines, LINE_PRECHARGE_COIL, commands->precharge, &error);
        return error;
}

int lines_beat(struct lines *lines) {
        int error = 0;

        lines->heartbeat = !lines->heartbeat;
        set(lines, LINE_HEARTBEAT, lines->heartbeat, &error);
        return error;
}
